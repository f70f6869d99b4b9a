"""A chart with a sentence under it, that says what it shows."""

import html
from typing import Any

from dashboard.components import style
from dashboard.components.plots.chart import Chart


class ExplainedChart(Chart):
    def __init__(self, *given: Any, **named: Any) -> None:
        super().__init__(*given, **named)
        self.sentence, self._sentence = "", style.markup()
        self.card.append(self._sentence)

    def say(self, sentence: str) -> None:
        self.sentence, self._sentence.object = sentence, f"<p>{html.escape(sentence)}</p>"
