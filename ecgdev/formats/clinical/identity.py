"""Who and when a written DICOM or aECG file says it is. None of it comes from a file that was read.

It all follows from the samples, so the same seed gives the same bytes.
"""

import hashlib
import uuid
from dataclasses import dataclass
from datetime import datetime

from ecgdev.formats.beat_marks import Annotations
from ecgdev.recording import Recording

MAKER = "ecgdev"
START = datetime(2000, 1, 1)
SIMULATED = "SIMULATED"


@dataclass(frozen=True)
class Identity:
    """The made-up patient of one file."""

    simulated: bool
    digest: str

    @classmethod
    def of(cls, recording: Recording, annotations: Annotations) -> "Identity":
        digest = hashlib.sha256(recording.signal_mv.tobytes())
        digest.update(repr((float(recording.fs_hz), recording.leads, annotations)).encode())
        return cls(annotations.simulated, digest.hexdigest())

    @property
    def name(self) -> str:
        return SIMULATED if self.simulated else "TEST"

    @property
    def patient_id(self) -> str:
        return f"{self.name}-{self.digest[:8].upper()}"

    @property
    def remark(self) -> str:
        if self.simulated:
            return "Simulated ECG, not from a person. Not for diagnosis."
        return "Test ECG, simulated or converted. Not for diagnosis."

    def uuid(self, purpose: str) -> uuid.UUID:
        return uuid.uuid5(uuid.NAMESPACE_OID, f"{MAKER} {purpose} {self.digest}")
