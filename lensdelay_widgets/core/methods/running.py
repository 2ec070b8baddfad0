from ..running import refit_delays as refit_delays
from ..running import scan_each as scan_each
from ..running import settled as settled
