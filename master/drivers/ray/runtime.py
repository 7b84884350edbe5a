"""Starting Ray so that it contacts nothing outside. Every use of its private parts is in this file.

By default Ray reports usage, probes cloud metadata addresses, finds its own address by a connection to a
public one, and listens on all interfaces.
"""

import logging
import os
import secrets
import socket
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, chdir, contextmanager, suppress
from operator import attrgetter
from typing import Any
from unittest.mock import Mock, patch

from frontrace.common.errors import RunError
from frontrace.master.drivers.interrupts import stop_signals_blocked
from frontrace.master.drivers.ray.errors import starting_ray
from frontrace.problems.programs.process_tree import ProcessTree, scratch_folder

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_GRAFANA_HOST": "DISABLED",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # It would upload the whole working folder.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, 0 keeps every listener on loopback.
}
_JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"
"""How `ray job submit` hands its runtime environment to the drivers that its command starts."""
OBJECT_STORE_BYTES = 256 * 2**20
"""Little but the objective goes through Ray's object store, whose default size is a share of all memory."""
TESTED_RELEASES = ("2.58", "2.59", "2.60", "2.61")
"""Those on which a run's system calls have been traced. Another might contact the outside in some new way."""
_PRIVATE_PARTS = {
    "_private.accelerators": "get_accelerator_manager_for_resource",
    "_private.node.Node": "start_api_server start_monitor start_log_monitor dead_processes kill_all_processes",
    "_private.parameter": "RayParams",
    "_private.ray_constants": "ENABLE_RAY_CLUSTER RAY_ENABLE_UV_RUN_RUNTIME_ENV RAY_DISABLE_FAILURE_SIGNAL_HANDLER",
    "_private.services": "find_bootstrap_address",
    "_private.state": "available_resources_per_node",
    "_private.utils": "set_sigterm_handler get_num_cpus",
    "_private.worker": "listen_error_messages global_worker _global_node",
    "_raylet": "AuthenticationMode AuthenticationTokenLoader Config GcsClient get_authentication_mode",
    "core.generated.gcs_pb2": "GcsNodeInfo",
}
_INSTALL = f"Install a release of Ray from {TESTED_RELEASES[0]} to {TESTED_RELEASES[-1]}"
_NO_RAY = (
    "Ray is not installed, as happens where it has no build for the machine or its Python. Runs work without it if "
    'you set backend="inline" (--backend inline). For parallel workers or a cluster, use a Python that Ray supports'
)
_HIP = "HIP_VISIBLE_DEVICES"


def import_ray() -> Any:
    """Call this before anything else imports Ray, and no sooner than it is needed, since that takes a while."""
    # Slurm names AMD's GPUs in a variable that Ray refuses. The one that it takes counts within those.
    allotted = os.environ.get("ROCR_VISIBLE_DEVICES")
    if translated := allotted is not None and _HIP not in os.environ:
        os.environ[_HIP] = ",".join(str(number) for number, gpu in enumerate(str(allotted).split(",")) if gpu)
    try:
        import ray
    except ModuleNotFoundError as error:
        if error.name != "ray":
            raise
        raise RunError(_NO_RAY) from None

    for part in (f"{owner}.{name}" for owner, names in _PRIVATE_PARTS.items() for name in names.split()):
        try:
            attrgetter(part)(ray)
        except AttributeError:
            raise RunError(f"Ray {ray.__version__} has no {part}, which frontrace needs. {_INSTALL}") from None
    gpus: Any = ray._private.accelerators.get_accelerator_manager_for_resource("GPU")
    if translated and gpus.get_visible_accelerator_ids_env_var() != _HIP:
        del os.environ[_HIP]  # It would override the variable by which Ray gives each worker its GPU.
    return ray


def _check_release(ray: Any) -> None:
    if ".".join(ray.__version__.split(".")[:2]) not in TESTED_RELEASES:
        raise RunError(f"Ray {ray.__version__} is not known to keep from contacting outside addresses. {_INSTALL}")


@contextmanager
def local_ray(**private: Any) -> Iterator[Any]:
    """The `ray` module, connected: to the Ray that the user started, or else to a private one. Options ask for that."""
    ray = import_ray()
    if ray.is_initialized():
        if ray.util.client.ray.is_connected():
            raise RunError("this process is connected to a remote Ray: submit the job with frontrace.Client")
        yield ray
        return
    address = None if private else running_ray()
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(ray._private.ray_constants, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False))
        if address:
            stack.callback(ray.shutdown)
            _join(ray, address)
        else:
            _start_private(ray, stack, private)
        yield ray


def for_a_node(variables: Mapping[str, str]) -> dict[str, str]:
    """The environment in which to start Ray's processes."""
    # Ray gives its workers nearly the lowest priority, so that any other busy program would all but stop the job.
    # It would also repeat a failed installation of packages, though pip has retried what may help.
    return {"RAY_worker_niceness": "0", "RUNTIME_ENV_RETRY_TIMES": "1", **variables, **QUIET}


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables, and afterwards undo that and whatever Ray has set."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before:
            del os.environ[name]
        os.environ.update(before)


def init_silently(ray: Any, **options: object) -> None:
    """No option stops the thread that prints a node's warnings, or keeps Ray from taking over SIGTERM."""
    with (
        patch.multiple(ray._private.worker, listen_error_messages=lambda *_: None),
        patch.multiple(ray._private.utils, set_sigterm_handler=lambda _: None),
        patch.multiple(ray._private.ray_constants, RAY_DISABLE_FAILURE_SIGNAL_HANDLER=True),
    ):
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)


def _start_private(ray: Any, stack: ExitStack, options: Mapping[str, Any]) -> None:
    _check_release(ray)
    folder, tree = stack.enter_context(scratch_folder()), ProcessTree()
    stack.callback(tree.kill)
    stack.callback(_reread_authentication)
    stack.enter_context(patch.multiple(ray._private.ray_constants, ENABLE_RAY_CLUSTER=False))
    stack.enter_context(environment({"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}))
    _reread_authentication()
    if not _uses_tokens():
        raise RunError(f"Ray {ray.__version__} would let any user of this machine run code as you. {_INSTALL}")
    stack.callback(ray.shutdown, wait_for_processes=True)
    # Its FutureWarnings are about defaults of ray.init, which the user did not call.
    quiet = warnings.catch_warnings(action="ignore", category=FutureWarning)
    with tree, environment(for_a_node(os.environ)), bare_node(ray), quiet, stop_signals_blocked(), starting_ray():
        init_silently(
            ray,
            address="local",
            include_dashboard=False,
            resources={"TPU": 0},  # Or it would query a metadata address.
            object_store_memory=OBJECT_STORE_BYTES,
            _temp_dir=folder,
            **options,
        )
    _end_by_killing(ray._private.worker._global_node)


def _end_by_killing(started: Any) -> None:
    """Ray would send each of a node's processes SIGTERM, which is blocked, and wait a second for it.

    A raylet that is killed leaves its workers to end by themselves, which one that waits for a child never does.
    """
    import psutil

    kill_own = started.kill_all_processes

    def kill_all(**options: Any) -> None:
        workers = []
        for raylet in started.all_processes.get("raylet", ()):
            with suppress(psutil.Error):
                workers += psutil.Process(raylet.process.pid).children(recursive=True)
        kill_own(**options | {"allow_graceful": False})
        for worker in workers:
            with suppress(psutil.Error):
                worker.kill()

    started.kill_all_processes = kill_all


def bare_node(ray: Any) -> AbstractContextManager[object]:
    """Leaves out the processes that nothing here needs. The dashboard's probes the cloud even when switched off."""
    skip = Mock(return_value=None)
    return patch.multiple(ray._private.node.Node, start_api_server=skip, start_monitor=skip, start_log_monitor=skip)


def _join(ray: Any, address: str) -> None:
    if "://" in address:
        raise RunError(f"RAY_ADDRESS names a remote Ray ({address}): submit the job with frontrace.Client")
    host = address.rpartition(":")[0].strip("[]")
    on_loopback = host in ("localhost", "::1") or host.startswith("127.")
    try:
        with patch.multiple(ray._private.ray_constants, ENABLE_RAY_CLUSTER=not on_loopback):
            init_silently(ray, address=address)
    except (ConnectionError, ray.exceptions.RayError) as error:
        raise RunError(f"cannot use the Ray at {address} (RAY_ADDRESS=local starts a private one): {error}") from None


def running_ray() -> str | None:
    """The address of a Ray that the user started. `ray start` leaves its address behind when it ends."""
    if chosen := os.environ.get("RAY_ADDRESS"):
        return None if chosen == "local" else chosen
    address: str | None = import_ray()._private.services.find_bootstrap_address(None)
    host, _, port = (address or "").rpartition(":")
    with suppress(OSError, ValueError):
        if is_of_this_machine(host):
            socket.create_connection((host, int(port)), timeout=1).close()
            return address
    return None


def is_of_this_machine(host: str) -> bool:
    with suppress(OSError), socket.socket() as probe:
        probe.bind((host, 0))
        return True
    return False


# What a cluster needs: starting a node, and reaching the head's key-value store from outside.


@contextmanager
def node(
    ip: str, head: tuple[str, int], *, is_head: bool, resources: Mapping[str, float], **options: Any
) -> Iterator[Any]:
    """Ray's processes for one node. Unlike `ray start`, this asks no outside address what its own is."""
    _check_release(import_ray())
    _use_any_token()
    private = import_ray()._private
    settings = private.parameter.RayParams(
        node_ip_address=ip,
        resources={"TPU": 0, **resources},
        object_store_memory=OBJECT_STORE_BYTES,
        **{"gcs_server_port": head[1]} if is_head else {"gcs_address": f"{head[0]}:{head[1]}"},
        **options,
    )
    with bare_node(import_ray()), stop_signals_blocked(), starting_ray():
        started = private.node.Node(settings, head=is_head, shutdown_at_exit=False)
    _end_by_killing(started)
    try:
        yield started
    finally:
        started.kill_all_processes(check_alive=False)


def attach(address: str, namespace: str) -> None:
    """Connect this process, which must be on one of the cluster's nodes, as a driver."""
    ray = import_ray()
    with patch.multiple(ray._private.ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False):
        try:
            init_silently(ray, address=address, namespace=namespace)
        except (RuntimeError, ConnectionError) as error:
            raise RunError(f"cannot use the Ray at {address}: {error}") from None


@contextmanager
def nothing_inherited() -> Iterator[None]:
    """A driver that connects in here gives its actors neither a Ray job's environment nor its working folder."""
    job_config = os.environ.pop(_JOB_CONFIG, None)
    try:
        with chdir(os.sep):
            yield
    finally:
        if job_config:
            os.environ[_JOB_CONFIG] = job_config


def available_resources() -> dict[str, dict[str, float]]:
    """What each node has free, by its id."""
    return dict(import_ray()._private.state.available_resources_per_node())


def detected_cpus() -> int:
    """Ray's count heeds a container's quota, but not the CPUs that this process is confined to."""
    return int(import_ray()._private.utils.get_num_cpus(override_docker_cpu_warning=True))


def own_store() -> Any:
    return import_ray()._private.worker.global_worker.gcs_client


def connect_to_store(address: str) -> Any:
    _tokens().reset_cache()  # One process may use several clusters in turn.
    _use_any_token()
    if _uses_tokens() and not has_token():
        raise import_ray().exceptions.AuthenticationError("no token")  # Ray itself would abort this process.
    return import_ray()._raylet.GcsClient(address=address)


def living_nodes(store: Any, seconds: float) -> list[Any]:
    alive = import_ray().core.generated.gcs_pb2.GcsNodeInfo.GcsNodeState.ALIVE
    return list(store.get_all_node_info(timeout=seconds, state_filter=alive).values())


def has_token() -> bool:
    try:
        return bool(_tokens().has_token(ignore_auth_mode=True))
    except import_ray().exceptions.AuthenticationError as error:
        raise RunError(f"the cluster's token cannot be read: {error.message}") from None


def _uses_tokens() -> bool:
    raylet = import_ray()._raylet
    return bool(raylet.get_authentication_mode() == raylet.AuthenticationMode.TOKEN)


def _use_any_token() -> None:
    """Before 2.61, Ray ignores a token unless it is told otherwise. A connected process has to stay as it is."""
    if "RAY_AUTH_MODE" not in os.environ and not _uses_tokens() and not import_ray().is_initialized() and has_token():
        os.environ["RAY_AUTH_MODE"] = "token"
        _reread_authentication()


def _reread_authentication() -> None:
    """Ray reads these variables once."""
    import_ray()._raylet.Config.initialize("")
    _tokens().reset_cache()


def _tokens() -> Any:
    return import_ray()._raylet.AuthenticationTokenLoader.instance()
