"""Finds the transformer, and asks its process without ever waiting long for it."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path

from bcid.core.clock import now
from bcid.core.errors import BcidError

DEFAULT_MODEL = "HuggingFaceTB/SmolLM2-135M"  # Apache-2.0. It knows English, and little else.
_FILES = ["config.json", "tokenizer.json", "*.safetensors"]
_NEEDS_EXTRA = "The transformer needs more packages. Install them with: pip install 'bcid[language]'"
_RESTART_SECONDS = 60.0


def model_folder(name: str, *, may_download: bool = False) -> Path:
    """The folder of a model, given as a folder or by its name at the model hub. Raises `BcidError` if there is none."""
    if not all(map(find_spec, ("huggingface_hub", "safetensors", "tokenizers"))):
        raise BcidError(_NEEDS_EXTRA)
    folder = Path(name).expanduser()
    if not folder.is_dir():
        from huggingface_hub import snapshot_download

        try:
            folder = Path(snapshot_download(name, allow_patterns=_FILES, local_files_only=not may_download))
        except Exception as error:  # the hub's client has many of its own
            remedy = "Check the name, and the network." if may_download else "Fetch it with: bcid language install"
            raise BcidError(f"The language model '{name}' is not here. {remedy}") from error
    if missing := [pattern for pattern in _FILES if not any(folder.glob(pattern))]:
        raise BcidError(f"The language model in {folder} has no {missing[0]}. Fetch it with: bcid language install")
    return folder


class Predictor:
    """One request is under way at a time. A process that has died is started again after a minute."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._start()

    def _start(self) -> None:
        command = [sys.executable, "-P", "-m", "bcid.clients.spelling.transformer.worker", str(self._folder)]
        pipe, one_thread = subprocess.PIPE, {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True, process_group=0, env=one_thread
        )
        self._answers: queue.SimpleQueue[dict[str, float] | None] = queue.SimpleQueue()
        self._is_waiting, self._started_at = False, now()
        threading.Thread(target=self._read, args=(self._process, self._answers), daemon=True).start()

    @staticmethod
    def _read(process: "subprocess.Popen[str]", answers: "queue.SimpleQueue[dict[str, float] | None]") -> None:
        assert process.stdout is not None
        with process.stdout, contextlib.suppress(ValueError):
            for line in process.stdout:
                answers.put(json.loads(line))
        answers.put(None)

    def after(self, text: str, seconds: float) -> dict[str, float] | None:
        """What may follow this text, as the worker gives it. None if it is dead, busy, or not done in `seconds`."""
        if self._process.poll() is not None:
            if now() - self._started_at > _RESTART_SECONDS:
                self.close()
                self._start()
            return None
        assert self._process.stdin is not None
        try:
            if self._is_waiting:
                self._answers.get_nowait()  # it came too late to be of use
            self._is_waiting = True
            print(json.dumps(text), file=self._process.stdin, flush=True)
            answer = self._answers.get(timeout=max(seconds, 0))
        except (queue.Empty, OSError):
            return None
        self._is_waiting = False
        return answer

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
