from .model import MigrationModel as MigrationModel
from .refugee import Refugee as Refugee
from .run import simulate as simulate
from .state import KnownRoute as KnownRoute
