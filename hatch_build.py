"""Compiles the voicing kernel into the wheel, so that the first audio after an install does not wait."""

import sys
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        try:
            from edge_monitor.voice.voicing.jit import kernel_path

            path = kernel_path()
        except Exception as error:  # the package is whole without it
            self.app.display_warning(f"The voicing kernel will be compiled when it is first needed: {error}")
            return
        finally:
            sys.path.remove(self.root)
        if version != "editable":
            build_data["force_include"][str(path)] = f"edge_monitor/voice/voicing/{path.name}"
