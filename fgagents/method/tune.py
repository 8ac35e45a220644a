import os
_C = dict(kv.split("=") for kv in os.environ.get("C", "").split(",") if kv)
def T(name, default):
    return type(default)(_C.get(name, default))
