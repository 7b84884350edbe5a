from tests.conftest import _own_signing_key, _own_working_folder, inline, plane  # noqa: F401
