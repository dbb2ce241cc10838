from .crowd import Crowd as Crowd
from .known_routes import KnownRoute as KnownRoute
from .model import MigrationModel as MigrationModel
from .refugee import Refugee as Refugee
from .run import simulate as simulate
