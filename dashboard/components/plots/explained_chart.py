"""A chart with a sentence below it that explains what it shows."""

import html
from typing import Any

from dashboard.components import style
from dashboard.components.plots.chart import Chart


class ExplainedChart(Chart):
    """Takes the arguments of `Chart`. `say` sets the sentence."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.sentence, self._sentence_pane = "", style.markup()
        self.card.append(self._sentence_pane)

    def say(self, sentence: str) -> None:
        self.sentence, self._sentence_pane.object = sentence, f"<p>{html.escape(sentence)}</p>"
