"""Decide which candidates are beats."""

from ecgdev.analysis.detectors.default.candidates import Candidate


class Judge:
    def __init__(self, lead_count: int) -> None:
        self.waiting: list[Candidate] = []
        self._level = 0.0
        self._last_s = -9.0

    def decide(self, candidates: list[Candidate], known_until_s: float) -> list[Candidate]:
        self.waiting += candidates
        beats = []
        while self.waiting and self.waiting[0].time_s + 0.35 < known_until_s:
            this = self.waiting.pop(0)
            height, since_s = max(this.heights_mv), this.time_s - self._last_s
            ahead = [max(c.heights_mv) for c in self.waiting[:2] if c.time_s < this.time_s + 0.35]
            share = 0.6 if since_s < 0.4 else 0.3 if since_s < 7 else 0.0
            if (
                this.swing_mv > 0.2
                and height
                > max(share * self._level, *ahead, 0)
                * 0.999
                * (0.5 if ahead and max(ahead) > self._level * share else 1)
                and height > share * self._level
            ):
                self._level += (height - self._level) * (0.2 if self._level else 1)
                self._last_s = this.time_s
                beats.append(this)
        return beats
