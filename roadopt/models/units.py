"""The units that files use, and their sizes."""

FOOT = 0.3048
US_FOOT = 1200 / 3937
MILE = 1609.344
KM = 1000.0
#: In metres, by every spelling.
LENGTHS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "international foot"], FOOT),
    **dict.fromkeys(["us-ft", "ftus", "us survey foot", "us survey feet", "foot_us"], US_FOOT),
    **dict.fromkeys(["km", "kilometre", "kilometres", "kilometer", "kilometers"], 1000.0),
    **dict.fromkeys(["mi", "mile", "miles"], MILE),
    **dict.fromkeys(["yd", "yard", "yards"], 3 * FOOT),
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
}
#: In km/h.
SPEEDS = {**dict.fromkeys(["km/h", "kmh", "kph", "kmph"], 1.0), "mph": MILE / 1000, "m/s": 3.6}
#: In seconds.
TIMES = {
    **dict.fromkeys(["s", "sec", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
#: In square metres.
AREAS = {"m2": 1.0, "ha": 1e4, "km2": 1e6, "ft2": FOOT**2, "acre": 43_560 * FOOT**2}
