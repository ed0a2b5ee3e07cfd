"""`mfcg reproduce`"""

from argparse import Namespace

from mfcg.commands.figures import draw, needed, plan_figures
from mfcg.commands.run import carry_out, conclude
from mfcg.config.request import Request


def main(request: Request, options: Namespace) -> int:
    plan = plan_figures(request)
    swept = carry_out(request, needed(plan), options.force)
    return max(draw(request, plan, swept.groups), conclude(request, swept))
