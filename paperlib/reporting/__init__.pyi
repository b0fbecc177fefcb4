from .chapter import start_chapter as start_chapter
from .outputs import Outputs as Outputs
from .parameters import check_parameters as check_parameters
from .seeds import run_seeds as run_seeds
from .style import COLORS as COLORS
from .style import use_style as use_style
