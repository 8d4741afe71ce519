"""Days that might come: drawn from a forecast, from failure rates, or from a history of forecast errors.

The paper's model of wind speeds is in `wind`, and judging a schedule on such days belongs in `studies`.
"""
