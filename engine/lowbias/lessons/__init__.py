"""Lessons: notebooks whose tagged cells declare controls and a prediction."""

from lowbias.lessons.controls import Control, Value
from lowbias.lessons.prose import passages
from lowbias.lessons.reading import Lesson, files, read
from lowbias.lessons.running import Output, run

__all__ = ["Control", "Lesson", "Output", "Value", "files", "passages", "read", "run"]
