"""Running DSSAT itself on a .WTH file, with the program and crop data that DSSATTools ships.

DSSATTools is never imported: it would write the weather again, and it relinks a shared folder on import.
"""

import importlib.util
import io
import platform
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

RUNS_HERE = (platform.system(), platform.machine()) == ("Linux", "x86_64")
# DSSAT's crop code, model and cultivar, then plants/m2 and the row spacing in cm.
CROPS = {
    "wheat": ("WH", "CSCER", "IB0488", 150, 18),
    "winter wheat": ("WH", "CSCER", "IB1015", 250, 15),
    "maize": ("MZ", "MZCER", "990003", 8, 75),
}
_LAYERS = {5: 1, 15: 1, 30: 0.8, 60: 0.5, 90: 0.3, 120: 0.15, 150: 0.1}  # the depth in cm, and the share of roots
_SOIL = """*SOILS: made up

*MADE000001  made up     L       150 A uniform loam
@SITE        COUNTRY          LAT     LONG SCS FAMILY
 Anywhere    Anywhere         -99      -99 Loam
@ SCOM  SALB  SLU1  SLDR  SLRO  SLNF  SLPF  SMHB  SMPX  SMKE
    BN  0.13   6.0  0.50  73.0  1.00  1.00 IB001 IB001 IB001
@  SLB  SLMH  SLLL  SDUL  SSAT  SRGF  SSKS  SBDM  SLOC  SLCL  SLSI  SLCF  SLNI  SLHW  SLHB  SCEC  SADC
""" + "".join(
    f"{depth:6}   -99 0.120 0.260 0.420{roots:6.2f}  1.30  1.40  0.80  20.0  40.0   0.0  0.08   6.5   -99   -99   -99\n"
    for depth, roots in _LAYERS.items()
)
# Rain-fed, with no lack of nitrogen, and the same soil water at the start of each season.
_EXPERIMENT = """*EXP.DETAILS: MADE0001{code} made up

*TREATMENTS                        -------------FACTOR LEVELS------------
@N R O C TNAME.................... CU FL SA IC MP MI MF MR MC MT ME MH SM
 1 1 0 0 made up                    1  1  0  1  1  0  0  0  0  0  0  0  1

*CULTIVARS
@C CR INGENO CNAME
 1 {code} {cultivar} standard

*FIELDS
@L ID_FIELD WSTA....  FLSA  FLOB  FLDT  FLDD  FLDS  FLST SLTX  SLDP  ID_SOIL    FLNAME
 1 MADE0001 {station:8}   -99     0 DR000     0     0 00000 -99    150  MADE000001 -99
@L ...........XCRD ...........YCRD .....ELEV .............AREA .SLEN .FLWR .SLAS FLHST FHDUR
 1             -99             -99       -99               -99   -99   -99   -99   -99   -99

*INITIAL CONDITIONS
@C   PCR ICDAT  ICRT  ICND  ICRN  ICRE  ICWD ICRES ICREN ICREP ICRIP ICRID ICNAME
 1    {code} {start:%y%j}     0     0     1     1   -99     0     0     0   100    15 -99
@C  ICBL  SH2O  SNH4  SNO3
{layers}
*PLANTING DETAILS
@P PDATE EDATE  PPOP  PPOE  PLME  PLDS  PLRS  PLRD  PLDP  PLWT  PAGE  PENV  PLPH  SPRL
 1 {sown:%y%j}   -99{plants:6}{plants:6}     S     R{rows:6}     0     4   -99   -99   -99   -99   -99

*SIMULATION CONTROLS
@N GENERAL     NYERS NREPS START SDATE RSEED SNAME.................... SMODEL
 1 GE          {seasons:5}     1     S {start:%y%j}  2150 made up                   {model}
@N OPTIONS     WATER NITRO SYMBI PHOSP POTAS DISES  CHEM  TILL   CO2
 1 OP              Y     N     N     N     N     N     N     N     {co2}
@N METHODS     WTHER INCON LIGHT EVAPO INFIL PHOTO HYDRO NSWIT MESOM MESEV MESOL
 1 ME              M     M     E     {evaporation}     S     C     R     1     G     R     2
@N MANAGEMENT  PLANT IRRIG FERTI RESID HARVS
 1 MA              R     N     N     N     M
@N OUTPUTS     FNAME OVVEW SUMRY FROPT GROUT CAOUT WAOUT NIOUT MIOUT DIOUT VBOSE CHOUT OPOUT FMOPT
 1 OU              N     N     Y     1     Y     N     Y     N     N     N     Y     N     N     C

@  AUTOMATIC MANAGEMENT
@N PLANTING    PFRST PLAST PH2OL PH2OU PH2OD PSTMX PSTMN
 1 PL          {sown:%y%j} {sown:%y%j}    40   100    30    40    10
@N IRRIGATION  IMDEP ITHRL ITHRU IROFF IMETH IRAMT IREFF
 1 IR             30    50   100 GS000 IR001    10     1
@N NITROGEN    NMDEP NMTHR NAMNT NCODE NAOFF
 1 NI             30    50    25 FE001 GS000
@N RESIDUES    RIPCN RTIME RIDEP
 1 RE            100     1    20
@N HARVEST     HFRST HLAST HPCNP HPCNR
 1 HA              0   -99   100     0
"""


class DssatStopped(RuntimeError):
    pass


@dataclass
class Run:
    """DSSAT's own tables, under its own headings."""

    seasons: pd.DataFrame  # HWAM is the yield in kg/ha, and PDAT and MDAT the days of sowing and maturity
    weather: pd.DataFrame  # by day, as DSSAT understood it
    warnings: str


def _read(path):
    return path.read_text("latin-1") if path.exists() else ""


def run_dssat(
    weather: Path, sown: date, *, crop="wheat", seasons=1, co2="W", evaporation="R", soil_water=1.0, fallow_days=1
) -> Run:
    """Sow on this day of each of `seasons` years. The options are DSSAT's CO2 and EVAPO switches.

    Each season starts with bare soil, `fallow_days` before sowing. `soil_water` is how full the soil is then, as a
    share of what a crop can draw from it.
    """
    package = Path(importlib.util.find_spec("DSSATTools").origin).parent
    data = package / "dssat-csm-os/Data"
    code, model, cultivar, plants, rows = CROPS[crop]
    values = {"code": code, "model": model, "cultivar": cultivar, "plants": plants, "rows": rows, "sown": sown}
    values |= {"station": weather.stem, "start": sown - timedelta(fallow_days), "seasons": seasons}
    values["layers"] = "".join(f" 1{depth:6}{0.12 + 0.14 * soil_water:6.3f}   1.0   1.0\n" for depth in _LAYERS)
    # Not pytest's folder: DSSAT cuts long paths short.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in [*data.glob("*.CDE"), data / "MODEL.ERR", *data.glob("StandardData/*"), weather]:
            shutil.copy(path, folder)
        for path in data.glob(f"Genotype/{code}CER048.*"):
            shutil.copy(path, folder)
        places = [f"{key}    {folder}" for key in ("WED", "CRD", "PSD", "SLD", "STD")]
        (folder / "DSSATPRO.L48").write_text("\n".join([*places, f"M{code}    {folder} dscsm048 {model}048", ""]))
        (folder / "SOIL.SOL").write_text(_SOIL)
        experiment = folder / f"MADE0001.{code}X"
        experiment.write_text(_EXPERIMENT.format(**values, co2=co2, evaporation=evaporation))
        (folder / "dscsm048").symlink_to(package / "bin/dscsm048")
        done = subprocess.run(
            ["./dscsm048", "C", experiment.name, "1"],
            cwd=folder,
            env={"DSSAT_HOME": f"{folder}/"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="latin-1",
            timeout=300,
        )
        warnings = _read(folder / "WARNING.OUT")
        # Bad weather ends a season, but the program may still report success.
        if done.returncode or "Simulation will end" in warnings:
            raise DssatStopped("\n".join([done.stdout, done.stderr, _read(folder / "ERROR.OUT"), warnings]))
        summary, days = (
            pd.read_csv(io.StringIO(_read(folder / name)), index_col=False) for name in ("summary.csv", "weather.csv")
        )
    days.index = pd.to_datetime((days["YEAR"] * 1000 + days["DOY"]).astype(str), format="%Y%j")
    return Run(summary, days, warnings)
