"""The twelve standard leads, under the many names that files give them."""

from beatclf.io.channels.names import STANDARD_LEADS, standard_name

__all__ = ["STANDARD_LEADS", "standard_name"]
