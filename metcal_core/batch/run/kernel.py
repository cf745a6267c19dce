"""Warm kernels: papermill executes and records each notebook, but the kernel and its imports are kept."""

import atexit
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

from metcal_core.base.errors import MetcalError
from metcal_core.base.installation import PACKAGE
from metcal_core.base.processes import CLEAN_UPS
from metcal_core.io.disk import write_atomic
from metcal_core.provenance.run_context import RunContext
from metcal_core.study.pages.cells import HEADING, INJECTED, tags_of, template_cells

START_ATTEMPTS = 3
START_SECONDS = 120
# A Dask worker outlives its run, and nobody may be left to tell it that the run has ended.
IDLE_SECONDS = 30
_LONGEST_SOCKET_PATH = 80
_RESET = (
    "__import__('metcal_core.batch.run.kernel_reset').batch.run.kernel_reset"
    ".reset(get_ipython(), {folder!r}, {context!r})"
)


class _OwnPython(AsyncKernelManager):
    """A user's "python3" kernelspec may point at another environment, so none is consulted."""

    @property
    def kernel_spec(self) -> KernelSpec:
        arguments = ["-m", "ipykernel_launcher", "-f", "{connection_file}", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=[sys.executable, *arguments], language="python", display_name="metcal")


def _kernel_environment(folder: Path) -> dict[str, str]:
    environment = dict(os.environ)
    environment.pop("SILO_EMAIL", None)
    # The kernel must import this very copy of metcal, even from a checkout that is not installed.
    home = PACKAGE.parent
    if home.name != "site-packages":
        search_path = [str(home)]
        if environment.get("PYTHONPATH"):
            search_path.append(environment["PYTHONPATH"])
        environment["PYTHONPATH"] = os.pathsep.join(search_path)
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    environment["IPYTHONDIR"] = str(folder)  # no start-up scripts, and no shared history file
    return environment


class Kernel:
    def __init__(self, working_in: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="metcal-"))
        self.manager = _OwnPython(connection_file=str(self.folder / "kernel.json"))
        if os.name != "nt" and zmq.has("ipc") and len(str(self.folder)) < _LONGEST_SOCKET_PATH:
            self.manager.transport = "ipc"
            self.manager.ip = str(self.folder / "socket")
        self.client: Any = None
        self.working_in = working_in
        self.idle_timer = threading.Timer(0, self.kill)

    @property
    def process(self) -> subprocess.Popen[bytes] | None:
        return getattr(self.manager.provisioner, "process", None)

    @property
    def is_alive(self) -> bool:
        return self.process is not None and self.process.poll() is None

    async def start(self) -> None:
        environment = _kernel_environment(self.folder)
        with (self.folder / "log.txt").open("wb") as log:
            await self.manager.start_kernel(env=environment, cwd=self.folder, stdout=log, stderr=log)
        self.client = self.manager.client()
        self.client.start_channels(hb=False)
        self.client.allow_stdin = False
        await self.client.wait_for_ready(timeout=START_SECONDS)

    async def reset(self, folder: Path, context: RunContext | None) -> None:
        fields = asdict(context) if context else None
        code = _RESET.format(folder=str(folder), context=fields)
        reply = await self.client.execute(code, silent=True, reply=True, timeout=START_SECONDS)
        if reply["content"]["status"] != "ok":
            raise RuntimeError(reply["content"].get("evalue", "it could not be reset"))

    def claim_for(self, folder: Path) -> None:
        self.idle_timer.cancel()
        self.idle_timer.join()
        with _handing_over:
            self.working_in = folder

    def start_idle_timer(self) -> None:
        self.idle_timer = threading.Timer(IDLE_SECONDS, self.kill)
        self.idle_timer.daemon = True
        self.idle_timer.start()

    def kill(self) -> None:
        """Safe from any thread. The kernel holds nothing that needs a gentler end."""
        process = self.process
        if process:
            process.kill()
            process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def close(self) -> None:
        self.kill()
        if self.client:
            self.client.stop_channels()


# By thread, since a Dask worker may run several.
_kernels: dict[int, Kernel] = {}
_handing_over = threading.RLock()


def stop_kernels(working_in: Path | None = None) -> None:
    """Stop every kernel, or only those of the run in one folder: other runs may share a Dask worker."""
    with _handing_over:
        for kernel in list(_kernels.values()):
            if working_in in (None, kernel.working_in):
                kernel.kill()


atexit.register(stop_kernels)
CLEAN_UPS.append(stop_kernels)


def discard_kernel() -> None:
    kernel = _kernels.pop(threading.get_ident(), None)
    if kernel:
        kernel.close()


def _live_kernel(folder: Path) -> Kernel:
    kernel = _kernels.get(threading.get_ident())
    if kernel:
        kernel.claim_for(folder)
        if kernel.is_alive:
            return kernel
    discard_kernel()
    kernel = Kernel(folder)
    _kernels[threading.get_ident()] = kernel
    run_sync(kernel.start)()
    return kernel


def _clean_kernel(folder: Path, context: RunContext | None) -> Kernel:
    """This thread's kernel, reset. Only a failure to start is tried again, and never a notebook."""
    ensure_event_loop(prefer_selector_loop=True)  # ZeroMQ cannot use Windows' default loop
    for _ in range(START_ATTEMPTS):
        try:
            kernel = _live_kernel(folder)
            run_sync(kernel.reset)(folder, context)
            return kernel
        except (RuntimeError, TimeoutError, zmq.ZMQError) as error:
            failure = error
            discard_kernel()
    raise MetcalError(f"A Jupyter kernel would not start from {sys.executable}: {failure}")


def _fail_running_cell(nb_man: Any, cause: str) -> None:
    started = [cell for cell in nb_man.nb.cells if cell.cell_type == "code" and cell.metadata.papermill.start_time]
    output = nbformat.v4.new_output("error", ename="MetcalError", evalue=cause, traceback=[cause])
    started[-1].outputs.append(output)
    nb_man.cell_exception(started[-1])


class _WarmEngine(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> None:
        options["executed"].append(nb_man.nb)
        kernel = options["kernel"]
        timeout = options["cell_timeout"]
        client = PapermillNotebookClient(nb_man, km=kernel.manager, timeout=timeout, log=logging.getLogger(__name__))
        client.kc = kernel.client
        try:
            client.papermill_execute_cells()
        except CellTimeoutError:
            discard_kernel()
            cause = f"A cell gave no answer in {timeout} s, so it was stopped. Raise cell_timeout if it needs longer."
            _fail_running_cell(nb_man, cause)
        except DeadKernelError:
            discard_kernel()
            _fail_running_cell(nb_man, "The kernel died, perhaps for lack of memory.")


papermill_engines.register("metcal", _WarmEngine)
logging.getLogger(__name__).addHandler(logging.NullHandler())
# papermill only logs what steps.py has already checked, and that it would like to format code with black.
logging.getLogger("papermill").setLevel(logging.ERROR)


def _cells_to_run(cells: list[Any], parameters: dict[str, Any]) -> list[Any]:
    """With parameters, the very cells by which a template is known. Without, an archived notebook keeps its own."""
    if not parameters:
        return [cell for cell in cells if HEADING not in tags_of(cell)]
    cells = template_cells(cells)
    for cell in cells:
        if INJECTED in tags_of(cell):
            cell.metadata.tags.remove(INJECTED)  # papermill would put the parameters in its place
    return cells


def execute(
    template: Path,
    parameters: dict[str, Any],
    *,
    folder: Path,
    cell_timeout: int,
    context: RunContext | None = None,
    content: bytes | None = None,
) -> tuple[Any, str]:
    """Run a notebook in `folder`. Return the executed notebook, and the cause if it failed.

    `context` tells its job where to write. With none, it behaves as if run by hand. `content` is the template
    as it was read earlier.
    """
    if not content:
        content = template.read_bytes()
    # papermill gets the notebook and not its path, in which it would take braces for a format.
    notebook = nbformat.reads(content.decode("utf-8-sig"), as_version=4)
    notebook.cells = _cells_to_run(notebook.cells, parameters)
    kernel = _clean_kernel(folder, context)
    executed: list[Any] = []
    cause = ""
    try:
        papermill.execute_notebook(
            notebook,
            None,
            parameters,
            engine_name="metcal",
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            kernel=kernel,
            cell_timeout=cell_timeout,
            executed=executed,
        )
    except papermill.PapermillExecutionError as error:
        cause = error.evalue if error.ename == "MetcalError" else f"{error.ename}: {error.evalue}"
    finally:
        kernel.start_idle_timer()
    executed[0].metadata.papermill.input_path = str(template)
    return executed[0], cause


def save(notebook: Any, path: Path) -> Path:
    return write_atomic(path, nbformat.v4.writes(notebook) + "\n")
