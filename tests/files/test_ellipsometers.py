"""Ψ and Δ from instruments' files and plain tables; angles, polarisations and errors of any scan."""

import io

import numpy as np
import pytest

import optics
from optics import AmbiguousError, InputError
from tests.mutations import damaged_text

WAVES, ANGLES = np.array([400.0, 500.0, 625.0]), (65.0, 70.0)
PSI = {65.0: [21.5, 20.25, 19.5], 70.0: [11.5, 10.25, 9.5]}
DELTA = {65.0: [145.5, 250.25, 359.5], 70.0: [45.5, 150.25, 170.5]}
POINTS = [(w, a, PSI[a][at], DELTA[a][at]) for a in ANGLES for at, w in enumerate(WAVES)]


def read(text, **options):
    return optics.read_spectra(io.BytesIO(text.encode()), **options)


def long(form, points=POINTS):
    return "".join(form.format(w=w, a=a, p=p, d=d) + "\n" for w, a, p, d in points)


def wide(between=",", order="pdPD"):
    columns = {"p": PSI[65], "d": DELTA[65], "P": PSI[70], "D": DELTA[70]}
    return "".join(between.join(map(str, row)) + "\n" for row in zip(WAVES, *map(columns.get, order), strict=True))


def woollam(unit="nm", convert=lambda w: w, tag="", more=""):
    rows = long(tag + "{w:.9f}\t{a}\t{p}\t{d}\t0.01\t0.03" + more, [(convert(w), *rest) for w, *rest in POINTS])
    return f"film 7\nVASEmethod[EllipsometerType=4, Revs=20]\nOriginal[C:\\film.dat]\n{unit}\n{rows}"


def accurion(points=POINTS, region=0):
    """Four zones that straddle 360°, the program's mean, and their span."""
    offsets = {4: 0.75, 2: -0.75, 1: 0.25, 3: -0.25, 0: 0}
    rows = [(w, a, (d + off) % 360, p + off / 5, zone) for zone, off in offsets.items() for w, a, p, d in points]
    rows += [(w, a, 1.5, 0.3, 5) for w, a, _, _ in points]
    return "".join(f"{w}\t6.0\t{a}\t{d}\t{p}\t{zone}\t{region:03}\t2.5\n" for w, a, d, p, zone in rows)


EP4 = "#Lambda\tBandwidth\tAOI\tDelta\tPsi\tZone\tROIidx\tTime\n#nm\tnm\tdeg\tdeg\tdeg\t-\t-\ts\n"
FILES = {
    "WVASE": woollam(),
    "WVASE in Å": woollam("Angstroms", lambda w: 10 * w),
    "WVASE in eV": woollam("eV", lambda w: 1239.841984332 / w),
    "WVASE in 1/cm": woollam("1/cm", lambda w: 1e7 / w),
    "CompleteEASE": woollam(
        tag="E\t", more="\ndPolE\t{w}\t{a}\t0.4\t0.1\nuR\t{w}\t{a}\tinf\t1.0\nmm12\t{w}\t{a}\t0\t0"
    ),
    "Woollam, bare": "film\nnm\n" + long("{w} {a} {p} {d}"),
    "Sentech": "; WAVELENGTH 65.000 65.000 70.000 70.000\n" + wide(" "),
    "Accurion": EP4 + accurion(),
    "Accurion, no zones": "#ROIidx\tAOI\tLambda\tDelta\tPsi\n#-\tdeg\tnm\tdeg\tdeg\n" + long("0\t{a}\t{w}\t{d}\t{p}"),
    "long": "Wavelength (nm),Angle of incidence,Psi,Delta\n" + long("{w},{a},{p},{d}"),
    "long, angle first": "AOI (deg);Δ (°);Ψ (°);λ (nm)\n" + long("{a};{d};{p};{w}", sorted(POINTS)),
    "long, errors": "nm,aoi,Psi,Delta,err.Psi,err.Delta\n" + long("{w},{a},{p},{d},0.01,0.03"),
    "long, bare errors": "nm,aoi,Psi,Delta,error,error\n" + long("{w},{a},{p},{d},0.01,0.03"),
    "long, spaced": "# Wavelength(nm) Angle(deg) Psi(deg) Delta(deg)\n" + long("{w} {a} {p} {d}"),
    "radians": "nm,angle,psi (rad),delta (rad)\n"
    + long("{w},{a},{p},{d}", [(w, a, *np.radians(x)) for w, a, *x in POINTS]),
    "wide": "Wavelength (nm),Ψ (65°),Δ (65°),Ψ (70°),Δ (70°)\n" + wide(),
    "wide, by quantity": "nm,Psi_65deg,Psi_70deg,Delta_65deg,Delta_70deg\n" + wide(order="pPdD"),
    "wide, bare": "nm,Psi65,Delta65,Psi70,Delta70\n" + wide(),
    "angles above": ",65°,,70°,\nWavelength (nm),Psi,Delta,Psi,Delta\n" + wide(),
    "angles below": ",Psi,,Delta,\nWavelength (nm),65°,70°,65°,70°\n" + wide(order="pPdD"),
    "a table each": "".join(
        f"AOI = {a}\nnm,Psi,Delta\n" + long("{w},{p},{d}", [x for x in POINTS if x[1] == a]) for a in ANGLES
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_scan_for_each_angle_and_quantity(name):
    scans = read(FILES[name])
    assert sorted((s.angle_deg, s.quantity) for s in scans) == [(a, q) for a in ANGLES for q in ("delta", "psi")]
    assert len({scan.name for scan in scans}) == 4
    assert optics.kind_of_file(io.StringIO(FILES[name])) == "spectra"
    for scan in scans:
        assert scan.wavelengths_nm == pytest.approx(WAVES)
        assert scan.values % 360 == pytest.approx((PSI if scan.quantity == "psi" else DELTA)[scan.angle_deg])
        if "0.03" in FILES[name]:
            assert scan.sigma == pytest.approx(0.01 if scan.quantity == "psi" else 0.03)


@pytest.mark.parametrize("name", ["CompleteEASE", "Sentech", "Accurion", "long, errors", "angles above"])
def test_damage_gives_scans_or_a_clear_error(name):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(60):
        try:
            content = damaged_text(FILES[name], rng)
            assert read(content)
        except InputError:
            refused += 1
    assert refused


def test_woollams_other_rows_are_accounted_for():
    _, account = optics.explain_spectra(io.StringIO(FILES["CompleteEASE"]))
    assert [c.role for c in account.columns] == [
        "wavelength",
        "angle",
        "psi",
        "delta",
        *["sigma"] * 2,
        *["left out"] * 3,
    ]
    assert "depolarisation, about 0.4 %" in account.notes[0] and "detector's signal" in account.notes[1]
    *_, p, s = read(woollam() + "pT 400 45 0.9 0.002\npT 500 45 0.8 0.002\nsR 400 30 0.1 0.001\n")
    assert (p.quantity, p.polarization, p.angle_deg, list(p.values), p.sigma[0]) == ("T", "p", 45, [0.9, 0.8], 0.002)
    assert (s.quantity, s.polarization, s.angle_deg) == ("R", "s", 30)
    with pytest.raises(InputError, match="transmission"):
        read(woollam().replace("Revs=20", "TransmissionMeas=1"))


@pytest.mark.parametrize(
    "text",
    [
        "nm TRIG\n400 70 1 0.5\n500 70 1 -.5\n",
        "; WAVELENGTH 70.0 70.0\n400 1 0.5\n500 1 -0.5\n",
        "nm,tan(Psi) 70°,cos(Delta) 70°\n400,1,0.5\n500,1,-0.5\n",
    ],
)
def test_a_cosine_hides_the_sign(text):
    psi, delta = read(text, scale="tan/cos" if text.startswith(";") else None)  # SpectraRay names no quantity
    assert psi.values == pytest.approx(45) and delta.values == pytest.approx([60, 120]) and delta.angle_deg == 70
    assert delta.unsigned and not psi.unsigned and list(delta.to_frame()) == ["wavelength_nm", "abs_delta"]
    assert optics.Design.from_dict(optics.Design(optics.Stack([]), scans=[delta]).to_dict()).scans[0].unsigned
    with pytest.raises(optics.InputError, match="hides the sign"):
        delta.as_target()


def test_accurions_zones_regions_and_runs():
    psi, delta = read(EP4 + accurion(POINTS[:3]))
    assert delta.sigma == pytest.approx(np.std([0.75, -0.75, 0.25, -0.25], ddof=1) / 2)
    assert psi.sigma == pytest.approx(delta.sigma / 5)
    later = [(w, a, p + 1, d) for w, a, p, d in POINTS[:3]]
    scans = read(EP4 + accurion(POINTS[:3]) + accurion(POINTS[:3], region=1) + accurion(later))
    assert [s.values[0] for s in scans[::2]] == pytest.approx([21.5, 21.5, 22.5]) and "run 2" in scans[-1].name
    psi, delta = read(EP4 + accurion(POINTS[:3]).replace("146.25", "NaN"))
    assert (psi.values.size, delta.values.size) == (3, 2) and any("lack a value" in note for note in delta.notes)


@pytest.mark.parametrize("head", [EP4, "nm,angle,psi,delta\n"])
def test_several_angles_at_one_wavelength(head):
    points = [(658.0, 50.0 + 5 * at, 30.0 - at, 170.0 - at) for at in range(6)]
    scans = read(head + (accurion(points) if head == EP4 else long("{w},{a},{p},{d}", points)))
    assert [(s.angle_deg, round(s.values[0], 9)) for s in scans if s.quantity == "psi"] == [x[1:3] for x in points]


@pytest.mark.parametrize(
    "head", ["nm,Psi,Delta", "nm,Psi 1,Delta 1", "Annealed at 80 °C\nnm,Psi,Delta", "AOI: 65, 70\nnm,Psi,Delta"]
)
def test_an_angle_is_asked_for(head):
    text = f"{head}\n{wide(order='pd')}"
    with pytest.raises(AmbiguousError) as asked:
        read(text)
    assert asked.value.option == "angle_deg"
    assert [scan.angle_deg for scan in read(text, angle_deg=62.5)] == [62.5, 62.5]


def test_options_settle_what_is_open():
    small = "nm,Psi 70°,Delta 70°\n400,0.5,3\n500,0.4,2\n"
    with pytest.raises(AmbiguousError, match="radians"):
        read(small)
    assert read(small, scale="radians")[1].values == pytest.approx(np.degrees([3, 2]))
    scans = read(long("{w} {a} {p} {d}"), columns={2: "angle", 3: "psi", 4: "delta"})
    assert [(s.angle_deg, list(s.values)) for s in scans[2:]] == list(DELTA.items())
    assert read(FILES["WVASE"], columns={5: "left out"})[0].sigma is None
    both = read("nm,Psi,Delta,T (%)\n400,20,150,80\n500,21,160,90\n", angle_deg=70)
    assert [(s.quantity, s.angle_deg, s.values[0]) for s in both] == [
        ("psi", 70, 20),
        ("delta", 70, 150),
        ("T", 0, 0.8),
    ]


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("Angle,Psi,Delta\n55,27,167\n60,23,162\n", {}, "wavelength_nm="),
        ("nm,Psi 70°,Delta 70°\n400,150,20\n500,160,21\n", {}, "swapped"),
        ("nm,angle,Psi,Delta\n400,170,15,20\n500,170,16,21\n", {}, "cannot pass 90"),
        ("; WAVELENGTH 70.0 70.0\n400 -0.3 0.5\n500 -0.2 0.4\n", {}, "Fourier"),
        (FILES["wide"], {"angle_deg": 60}, "several angles"),
    ],
)
def test_refusals(text, options, said):
    with pytest.raises(InputError, match=said):
        read(text, **options)


@pytest.mark.parametrize(
    ("head", "angle", "light"),
    [
        ("nm,Rs 45° (%)", 45, "s"),
        ("nm,T p-pol AOI 30 (%)", 30, "p"),
        ("Angle of incidence: 8 deg\nPolarization: TM\nnm,R (%)", 8, "p"),
        ("nm,T (%) after 60 °C", 0, "unpolarized"),
        ("Polarizer angle: 45\nnm,Sample S T (%)", 0, "unpolarized"),
    ],
)
def test_powers_carry_their_light(head, angle, light):
    (scan,) = read(f"{head}\n400,20\n500,30\n")
    assert (scan.angle_deg, scan.polarization) == (angle, light)


def test_powers_carry_their_errors():
    t, r = read("nm,T (%),R (%),R error,σ(T)\n400,80,10,0.1,0.2\n500,90,5,0.3,0\n")
    assert t.sigma == pytest.approx(0.002) and r.sigma == pytest.approx([0.001, 0.003])
    assert read("nm,Abs,std\n400,1,0.01\n500,2,0.01\n")[0].sigma == pytest.approx(np.log(10) * np.array([1e-3, 1e-4]))
    assert all(scan.sigma is None for scan in read("nm,T (%),R (%),error\n400,80,10,0.1\n500,90,5,0.3\n"))
