from ..contract import Method as Method
from ..contract import Model as Model
from ..contract import Scan as Scan
