"""`edge-monitor run`"""

from edge_monitor.cli.app import ConfigOption, DataDirOption, app


@app.command()
def run(config: ConfigOption = None, data_dir: DataDirOption = None) -> None:
    """Monitor the configured devices until stopped. With none, the page asks for them."""
    from edge_monitor.config import default_config_path, load_config
    from edge_monitor.config.file import ConfigFile
    from edge_monitor.daemon.process import run_until_signalled
    from edge_monitor.daemon.service import run_daemon

    if config:
        load_config(config)  # a file that is named must exist
    run_until_signalled(run_daemon(ConfigFile(config or default_config_path(), data_dir)))
