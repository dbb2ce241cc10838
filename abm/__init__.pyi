from .mesa_model import MigrationModel as MigrationModel
from .refugee import Refugee as Refugee
from .run import simulate as simulate
from .state.known_routes import KnownRoute as KnownRoute
