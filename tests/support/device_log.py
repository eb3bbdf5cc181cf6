def device_log(path):
    """The settings that the test radio wrote when its stream closed."""
    return {key: float(value) for key, value in map(str.split, path.read_text().splitlines())}
