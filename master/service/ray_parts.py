"""The private parts of Ray that a cluster needs: starting a node, and reaching the head's store from outside."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from frontrace.master.ray_runtime import OBJECT_STORE_BYTES, bare_node, init_silently, patched
from frontrace.master.service.address import Address
from frontrace.problems.errors import RunError


def _ray() -> Any:
    import ray  # Not before it is needed: a wrong address is refused sooner than Ray is imported.

    return ray


@contextmanager
def node(ip: str, head: Address, *, is_head: bool, resources: Mapping[str, float], **options: Any) -> Iterator[Any]:
    """Ray's processes for one node. Unlike `ray start`, this asks no outside address what its own is."""
    private = _ray()._private
    settings = private.parameter.RayParams(
        node_ip_address=ip,
        resources={"TPU": 0, **resources},
        object_store_memory=OBJECT_STORE_BYTES,
        **{"gcs_server_port": head.port} if is_head else {"gcs_address": str(head)},
        **options,
    )
    with bare_node(_ray()):
        started = private.node.Node(settings, head=is_head, shutdown_at_exit=False)
    try:
        yield started
    finally:
        started.kill_all_processes(check_alive=False, allow_graceful=True)


def attach(address: str, namespace: str) -> None:
    """Connect this process, which must be on one of the cluster's nodes, as a driver."""
    ray = _ray()
    with patched(ray._private.ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False):
        try:
            init_silently(ray, address=address, namespace=namespace)
        except (RuntimeError, ConnectionError) as error:
            raise RunError(f"cannot use the Ray at {address}: {error}") from None


def own_store() -> Any:
    return _ray()._private.worker.global_worker.gcs_client


def connect_to_store(address: str) -> Any:
    _tokens().reset_cache()  # One process may use several clusters in turn.
    raylet = _ray()._raylet
    if raylet.get_authentication_mode() == raylet.AuthenticationMode.TOKEN and not has_token():
        raise _ray().exceptions.AuthenticationError("no token")  # Ray itself would abort this process.
    return raylet.GcsClient(address=address)


def living_nodes(store: Any, seconds: float) -> list[Any]:
    alive = _ray().core.generated.gcs_pb2.GcsNodeInfo.GcsNodeState.ALIVE
    return list(store.get_all_node_info(timeout=seconds, state_filter=alive).values())


def has_token() -> bool:
    try:
        return bool(_tokens().has_token(ignore_auth_mode=True))
    except _ray().exceptions.AuthenticationError as error:
        raise RunError(f"the cluster's token cannot be read: {error.message}") from None


def _tokens() -> Any:
    return _ray()._raylet.AuthenticationTokenLoader.instance()
