"""Pictures of text, by the `tesseract` command."""

import os
import signal
import subprocess

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.text.decoding import UnsupportedError

SWITCH_ON = "To read scans, install Tesseract and switch OCR on: `add --ocr`, or the setting files.ocr."
SECONDS_PER_PICTURE = 120
_LARGEST_LOGO = 40_000


def extract(data: bytes, job: Job) -> Extracted:
    if not job.ocr_languages:
        is_logo = len(data) < _LARGEST_LOGO and not data.startswith((b"II", b"MM"))  # A fax is a small TIFF.
        raise UnsupportedError(f"It is a picture, with no text layer. {SWITCH_ON}", is_logo=is_logo)
    if not (text := recognise(data, job)):
        raise UnsupportedError("It is a picture, and OCR finds no text in it.", is_logo=True)
    return Extracted(text)


def recognise(picture: bytes, job: Job) -> str:
    """Each picture has a time limit of its own, and the file's clock stands still meanwhile."""
    left = signal.alarm(0)
    try:
        result = subprocess.run(
            ["tesseract", "stdin", "stdout", "-l", job.ocr_languages],
            input=picture,
            capture_output=True,
            timeout=SECONDS_PER_PICTURE,
            env={**os.environ, "OMP_THREAD_LIMIT": "1"},  # There is a process for each core already.
        )
    except FileNotFoundError:
        raise InputError("It needs OCR, which is switched on, but `tesseract` is not installed.") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"OCR of one picture took over the limit of {SECONDS_PER_PICTURE} s.") from None
    finally:
        signal.alarm(left)
    if b"Failed loading language" in result.stderr:
        raise InputError(f"Tesseract lacks a language of files.ocr_languages: {job.ocr_languages}.")
    if result.returncode:
        raise InputError("It is damaged: Tesseract cannot read its picture.")
    return result.stdout.decode(errors="replace").strip()
