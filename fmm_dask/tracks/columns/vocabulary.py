"""What column names mean. Names are compared without case, accents, punctuation or units."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_SPECIES = (
    "animal|individual|indiv|ind|bird|seal|whale|turtle|shark|fish|bear|wolf|elk|deer|moose|cat|lion|critter"
)
_DEVICE = "tag|collar|device|unit|transmitter|logger|platform|tracker"
_NUMBER = "id|idno|identifier|no|nr|num|number|code"
_ERROR = "(argos)?(error)?(ellipse)?"
_FIX = "(gps|gnss|fix|position|pos|location|loc)"
_SD = "(sd|std|stdev|stddev|sigma|err|error|accuracy|uncertainty)"
_UNIT = "(in)?(k?m|[cm]m|(kilo)?met(er|re)s|ft|feet|deg|degrees)"

# For each role, patterns in order of precedence. Two names that match one pattern are rivals.
_ROLES = {
    "id": (
        "individuallocalidentifier|individuallocalid",
        f"(animal|individual|indiv)(local)?({_NUMBER})",
        "id",
        f"identity|aid|animal|individual|indiv|localidentifier|({_SPECIES})({_NUMBER})",
        f"({_SPECIES})(name)?|(band|ring)({_NUMBER})?",
        "deploy(ment)?(local)?(id|identifier)|ref",
        "trackid|trajid|trajectoryid|trajectory|track|trackname",
        "name",
    ),
    "device": (
        "taglocalidentifier|taglocal|taglocalid",
        f"({_DEVICE})({_NUMBER})",
        f"({_DEVICE})?serial({_NUMBER})?|ptt({_NUMBER})?|argosid|ctn",
        f"({_DEVICE})name|tag|collar|transmitter|imei",
    ),
    "visible": ("visible",),
    "outlier": ("(manually|algorithm|import)markedoutlier",),
    "vouched": ("manuallymarkedvalid",),
    "valid": (f"(is)?{_FIX}?(is)?(valid|validity|valid[eoa]|gue?ltig|geldig|usable){_FIX}?(flag)?|{_FIX}ok",),
    "invalid": (
        f"(is)?{_FIX}?(invalid|outlier|junk|erroneous|spurious|aberrante?|ausreisser){_FIX}?(status|flag)?",
        f"bad{_FIX}|gmatrixlastlocation",
    ),
    "eobs_status": ("eobsstatus",),
    "checksum": ("(lot|lotek)?crc(status)?(text)?",),
    "dimension": ("(gps|gnss)fixtype|eobstypeoffix",),
    "status": (f"(lotek)?{_FIX}*(status|statut|estado|result|fix|fixattempt|fixtype(raw)?|fixquality)",),
    "mortality": ("(is)?(mortality|mort)(status|flag|alert|alarm)?",),
    "predeployment": ("predeploy(ment)?(data)?",),
    "utm_zone": ("(gps)?utmzone",),
    "north_south": ("ns|lat(itude)?(hemisphere|ns|dir)",),
    "east_west": ("ew|lon(g|gitude)?(hemisphere|ew|dir)",),
    "sensor": ("sensor(type)?(id)?|(loc|location|fix|tag|device|data)?type|device|(loc|location)?source",),
    "class": (
        "argos(lc|class|locationclass|locclass|quality)",
        "lc|lc94|lq|loc(ation)?(class|quality)",
    ),
    "possible_class": ("quality|class",),
    "semi_major": (f"{_ERROR}semimajor(axis)?|smaj|argossemimajor",),
    "semi_minor": (f"{_ERROR}semiminor(axis)?|smin|argossemiminor",),
    "orientation": ("(argos|error|ellipse)+orient(ation)?|eor", "orientation"),
    "radius": ("(argos)?errorradius",),
    "sigfox_radius": ("(sigfox)?computedlocationradius",),
    "x_sd": (f"(x|lon|long|longitude|east|easting){_SD}|{_SD}(x|lon|long|longitude|east|easting)",),
    "y_sd": (f"(y|lat|latitude|north|northing){_SD}|{_SD}(y|lat|latitude|north|northing)",),
    "x_lower": ("lon(g|gitude)?lower",),
    "x_upper": ("lon(g|gitude)?upper",),
    "y_lower": ("lat(itude)?lower",),
    "y_upper": ("lat(itude)?upper",),
    "x_variance": ("(atlas)?varx|xvar|covxx",),
    "y_variance": ("(atlas)?vary|yvar|covyy",),
    "xy_covariance": ("(atlas)?(cov|var)xy|xycov",),
    "percentile": ("locationerrorpercentile",),
    "accuracy": (
        "(gps|gnss|eobs)?(horizontal|horiz|hor|h)(accuracy|acc|error)(estimate)?|ehpe|locationerrornumerical",
        "(gps|location|loc|position)?accuracy|(gps|location|loc|position)error|errorm|epe",
        f"(horizontal|coordinate|{_FIX})(uncertainty|precision|accuracy)|(positions?)?genauigkeit",
    ),
    "dop": (
        "(gps|gnss)?(hdop|horizontaldilution(ofprecision)?)",
        "(gps|gnss)?(dop|dilutionofprecision)",
        "(gps|gnss)?(pdop|positional?dilution(ofprecision)?|positionaldilution)",
        "(gps|gnss)gdop",
    ),
    "year": ("(utc|gmt)?(year|yr|yyyy)",),
    "month": ("(utc|gmt)?(month|mon)",),
    "day": ("(utc|gmt)?day",),
    "day_of_year": ("julian(day|date)?|doy|yday|dayofyear",),
    "hour": ("(utc|gmt)?(hour|hours|hr|hh)(utc|gmt)?",),
    "minute": ("(utc|gmt)?(minute|minutes|min)",),
    "second": ("(utc|gmt)?(second|seconds|secs?)(ofday)?",),
}

# The roles that measure a length, whose names may end in a unit.
_LENGTHS = ("semi_major", "semi_minor", "radius", "x_sd", "y_sd", "accuracy")

_CREATURE = (
    f"{_SPECIES}|subject|individu[eoa]?|individuum|individ|sujet|sujeto|ejemplar|esemplare|tier|dier|dyr|djur|"
    "animale|yksilo|osobnik|jedinec|oiseau|vogel|specimen|organism"
)
_TAG = f"{_DEVICE}|ptt|collier|collare|halsband|sender|zender|balise|emetteur|emisor|dispositivo|gerae?t"
_LABEL = f"({_NUMBER}|name|nom|nombre|nome|naam|navn|namn|nummer|numero|codigo|nickname|kennung|serial)"
_UNSURE = "^err|error|accura|precis|[ui]ncert|sigma|genau|fehler|radius|rayon|resid|^(sd|se|cep|[hpe]?dop)$"
_NOT_POSITION = "^vert|speed|alt|height|depth|temp|time|count|volt|batt"
_TRAITS = "taxon|species|sex|age$|status|study|site|device$|type"
_PARTS = "burst|segment|trip|season|period|stage|phase|bout|split|fold"
_READINGS = (
    "alt|height|hoe?he|elev|depth|temp|volt|batt|speed|course|heading|sat|activ|signal|rssi|duration|ttf|"
    "timeto|dop|pressure|year|month|hour|day"
)

_DEGREES = "(dd|deg|degrees?|decimal|dec|wgs84|wgs|nad83)*"
_METRES = "(k?m|[cm]m|(kilo)?met(er|re)s?|(us)?(ft|feet)|mi|miles|coord|coordinate|proj)*"
# Coordinates pair up by what surrounds the axis word, which also ranks them.
_ORIGINS = ("location", "gps|gnss|fix|fastloc", "|decimal|position|pos|loc|dd", "argos|doppler", "iridium")
GPS_RANK, ARGOS_RANK = 2, 6  # of an AxisName
SENSOR_UNIT = r"[(\[] *(m?g|m ?/ ?s.*|[uµμn]T|m?gauss|deg/s|dps|raw|counts?) *[)\]]"
_AXES = {
    "lon": ("longitude|longitud|long|lon|lng|laengengrad|langengrad", f"{_DEGREES}([ewx]|east|west)?1?"),
    "lat": ("latitude|latitud|lat|breitengrad", f"{_DEGREES}([nsy]|north|south)?1?"),
    "x": ("x|easting|east|(?<=utm)e", f"(utm\\d*[ns]?)?{_METRES}"),
    "y": ("y|northing|north|(?<=utm)n", f"(utm\\d*[ns]?)?{_METRES}"),
}
_GRID_ORIGINS = ("", "location|loc|position|pos|point|coords?|coordinate|proj|gps", "(gps)?utm\\d*")

_WHEN = "timestamp|datetime|date|time|datum|zeit|uhrzeit|fecha|hora|heure|epoch|unix|posix"
_UTC = "utc|gmt|zulu"
_LOCAL = "local|lmt|lst|(ak|[ecmp])[sd]t|ces?t|ae[sd]t|nz[sd]t|sast|bst"
_OWN = "gps|fix|location|loc|position|pos"
_ATTEMPT = "acquisition|acq|start|attempt|scheduled|rtc|pass"
_RECEIPT = "received?|receipt|reception|scts|upload|download|transmission|msg|message"
_SENT = "transm|sent|sending|insert|import|updat|creat|sync|server|empfang|recep|recib|envi|ubertrag"
_FILLER = "study|of|and|at|obs|observation|event|record|recorded|iso|telem|stamp|ms|s"
_DBASE_TYPE = r",[CDFLMN](,\d+){0,2}$"
_TIME_NAME = f"({_WHEN}|{_UTC}|{_LOCAL}|{_OWN}|{_ATTEMPT}|{_RECEIPT}|{_FILLER})+"


@lru_cache(maxsize=4096)
def key(name: str, keep_brackets: bool = False) -> str:
    """`GPS Latitude [deg]` -> `gpslatitude`."""
    name = unicodedata.normalize("NFKD", re.sub(_DBASE_TYPE, "", name[:200])).casefold()
    if not keep_brackets:
        name = re.sub(r"\(.*?\)|\[.*?\]", "", name)
    return re.sub(r"[\W_]", "", name)


@lru_cache(maxsize=4096)
def words(name: str) -> list[str]:
    """`errorRadius_km` -> error, radius, km."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(_DBASE_TYPE, "", name[:200]))
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name).casefold())


def names_one(name: str) -> str | None:
    """ "animal" or "device" for a name that says so, in any of several languages and orders."""
    if key(name) in ("unit", "platform"):
        return None
    for role, thing in (("animal", _CREATURE), ("device", _TAG)):
        # "kind_id" ends in "ind_id", so in a longer name the word must stand apart.
        ends_so = re.fullmatch(f"(.* )?({thing}) ?{_LABEL}", " ".join(words(name)))
        if ends_so or re.fullmatch(f"({_LABEL}(del?|du|of)?)?({thing})(s?{_LABEL})?", key(name)):
            return role
    return "device" if key(name) in ("uuid", "deveui", "imei") else None


def hints_at_id(name: str) -> bool:
    return bool(names_one(name)) or any(re.fullmatch(_LABEL, word) for word in words(name))


def has_word(name: str, pattern: str) -> bool:
    return any(re.search(pattern, word) for word in words(name))


def hints_at_error(name: str) -> bool:
    """Whether a name may be that of an error of position."""
    return has_word(name, _UNSURE) and not has_word(name, _NOT_POSITION)


def is_a_trait(name: str) -> bool:
    """Whether a name is that of something which several animals may share."""
    return has_word(name, f"^({_TRAITS})")


def is_a_part(name: str) -> bool:
    """Whether a name is that of the pieces into which people cut one track."""
    return has_word(name, f"^({_PARTS})") and not names_one(name)


def is_a_reading(name: str) -> bool:
    """Whether a name is that of a measurement, which differs between animals without naming them."""
    return not names_one(name) and any(re.match(_READINGS, word) for word in words(name))


def _first_match(patterns: tuple[str, ...], text: str) -> int | None:
    return next((rank for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, text)), None)


def ranked(header: list[str], role: str) -> list[tuple[int, int]]:
    """(rank, position) of each column that could fill a role, best first whatever the columns' order."""
    patterns = tuple(f"({names})({_UNIT})?" if role in _LENGTHS else names for names in _ROLES[role])
    ranks = ((_first_match(patterns, key(name)), position) for position, name in enumerate(header))
    found = [(rank, position) for rank, position in ranks if rank is not None]
    return sorted(found, key=lambda item: (item[0], key(header[item[1]])))


def roles() -> list[str]:
    return list(_ROLES)


@dataclass(frozen=True)
class AxisName:
    axis: str  # lon, lat, x or y
    rank: int
    family: str  # shared by the two columns of a pair


@lru_cache(maxsize=4096)
def axis_name(name: str) -> AxisName | None:
    for axis, (word, suffix) in _AXES.items():
        origins = _ORIGINS if axis in ("lon", "lat") else _GRID_ORIGINS
        found = re.fullmatch(f"(?P<before>{'|'.join(origins)})(?:{word})(?P<after>{suffix})", key(name))
        if found:
            # Argos gives two solutions, numbered, beside the one that it chose.
            rank = 2 * (_first_match(origins, found["before"]) or 0) + found["after"].endswith("1")
            return AxisName(
                axis,
                rank,
                found["before"] + "|" + re.sub("(east|west|north|south|[enswxy])$", "", found["after"]),
            )
    return None


@dataclass(frozen=True)
class TimeName:
    zone: str  # "utc", "local" or ""
    event: str  # "own", "attempt", "receipt" or ""
    rank: tuple[int, ...]


@lru_cache(maxsize=4096)
def time_name(name: str) -> TimeName | None:
    """The meaning of a name such as `UTC_Date`, `Date & Time [Local]` or `GPS Fix Time`."""
    bare = re.sub(r"(?<=utc|gmt)\d+$|(dd|mm|yy|hh|ss){3,}", "", key(name))
    said = re.fullmatch(_TIME_NAME, bare) and re.search(f"{_WHEN}|{_UTC}", bare) if len(bare) < 40 else False
    if not said and bare not in ("t", "ts", "dt", "day", "ddate", "posixct"):
        return None
    return as_time_name(name, bare)


def as_time_name(name: str, bare: str = "") -> TimeName:
    """What a name says of a column that holds times. With no `bare` form, it is known only by its values."""
    rest = re.sub(_WHEN, " ", key(name, keep_brackets=True))
    zone = "utc" if re.search(_UTC, rest) else "local" if re.search(_LOCAL, rest) else ""
    rest = re.sub(_LOCAL, " ", rest)
    events = {"receipt": f"{_RECEIPT}|{_SENT}", "attempt": _ATTEMPT, "own": _OWN}
    event = next((event for event, words in events.items() if re.search(words, rest)), "")
    closeness = {"own": 1, "": 2, "attempt": 3, "receipt": 5}[event] + ("start" in rest)
    rank = (
        event == "receipt",
        ("utc", "", "local").index(zone),
        0 if bare == "timestamp" else closeness,
        len(bare) < 3,
    )
    return TimeName(zone, event, rank)


def header_score(cells: list[str], named: set[str]) -> int:
    """How many of time, east and north a row names, counting the names that the user gave."""
    cells = [cell for cell in cells if cell and not cell[0].isdigit()]
    axes = {name.axis for name in map(axis_name, cells) if name}
    has_time = any(time_name(cell) or key(cell) == "year" for cell in cells)
    given = len(named & {key(cell, True) for cell in cells})
    return has_time + bool(axes & {"lon", "x"}) + bool(axes & {"lat", "y"}) + given
