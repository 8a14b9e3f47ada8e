"""The sections of a scenario's own analyses."""

from functools import partial

from weeddemog.core.errors import UndefinedError
from weeddemog.report.output.document import Section, Table, picture, section_of, table_of
from weeddemog.scenarios.analyses import Analysis
from weeddemog.scenarios.settings import located
from weeddemog.tools.decisions.project_pairings import Transients
from weeddemog.tools.uncertainty.ensemble import Simulation


def analysis_section(analysis: Analysis) -> Section:
    """Run an analysis, and show it with the figures that it asks for."""
    result, title = analysis.run(), analysis.title
    headline = result.headline()
    with located(f"The plots of the analysis {title!r}"):
        pictures = [
            picture(partial(result.plot, **how), headline) for how in analysis.plots or [{}]
        ]
    if isinstance(result, Simulation):  # every replicate's every year would swamp the folder
        table = Table.only_saved(result.quantiles(), title)
    else:
        table = table_of(result, title)
    section = Section(title, [headline], pictures, [table], list(result.notes))
    if isinstance(result, Transients):
        try:
            partition = section_of(f"{title}: variance", result.variance_partition())
        except UndefinedError as error:
            section.notes.append(str(error))
        else:
            section.text += partition.text
            section.pictures += partition.pictures
            section.tables += partition.tables
    return section
