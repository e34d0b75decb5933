"""Tables in the styles of real solvers. Each is read rightly, or refused."""

import pytest

from optuna_robustmo.program.errors import Unreadable
from optuna_robustmo.program.responses import Source
from optuna_robustmo.program.text import decoded

SPICE = """
No. of Data Rows : 5
                                     filter
                                     AC Analysis  Tue Mar  3 10:15:02  2026
--------------------------------------------------------------------------------
Index   frequency       vdb(out)        v(out)
--------------------------------------------------------------------------------
0\t1.000000e+00\t-1.00000e-01\t9.0e-01\t
1\t1.000000e+01\t-2.00000e-01\t8.0e-01\t
2\t1.000000e+02\t-3.00000e+00\t7.0e-01\t
\f
Index   frequency       vdb(out)        v(out)
--------------------------------------------------------------------------------
3\t1.000000e+03\t-2.00000e+01\t6.0e-01\t
4\t1.000000e+04\t-4.00000e+01\t5.0e-01\t

Total analysis time (seconds) = 0.002
"""
SU2_HISTORY = """\
"Time_Iter","Inner_Iter",    "rms[Rho]"    ,       "CD"       ,       "CL"
          0,           0,      -1.5      ,     0.09,   0.2
          0,           1,      -2.5      ,     0.03,   0.4
"""
SU2_SCREEN = """\
+--------------------------------------+
|  Inner_Iter|    rms[Rho]|          CD|
+--------------------------------------+
|           0|   -1.500000|    0.090000|
|           1|   -2.500000|    0.030000|
+--------------------------------------+
|    File Writing Summary   | Filename |
+--------------------------------------+
|SU2 binary restart         |flow.dat  |
+--------------------------------------+
|  Inner_Iter|    rms[Rho]|          CD|
+--------------------------------------+
|           2|   -3.500000|    0.020000|
"""
MONTHS = """\
Date/Time,Gas [J](Monthly),Peak [W](RunPeriod)
January,30.5
February,20.5
March,10.5,7.0
"""
HOURS = """\
Date/Time,ROOM:Air Temperature [C](Hourly),Heat [J](Daily)
 01/01  23:00:00,18.5
 01/01  24:00:00,18.0,400.0
 01/02  23:00:00,17.5,
 01/02  24:00:00,17.0,500.0
"""
TOUCHSTONE = """\
! a transistor
# GHz S MA R 50
! f  m11 a11  m21 a21  m12 a12  m22 a22
1.0  0.9 -20  8.3 160  0.01 70  0.7 -10
2.0  0.8 -40  7.1 140  0.02 60  0.6 -20 ! measured twice
3.0  0.7 -60  6.2 120  0.03 50  0.5 -30
"""
NOISE = "1.0  0.5 0.6 160 0.3\n2.0  0.7 0.5 170 0.2\n"
FOUR_PORT = "1.0 0.1 10 0.2 20\n    0.3 30 0.4 40\n2.0 0.5 50 0.6 60\n    0.7 70 0.8 80\n"
CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

        11  1.000000E-03 -2.000000E-03  0.000000E+00
        12  1.100000E-03 -2.100000E-03  0.000000E+00

 forces (fx,fy,fz) for set WALL and time  0.1000000E+01

        13  5.000000E+00  6.000000E+00  0.000000E+00
        14  7.000000E+00  8.000000E+00  0.000000E+00

 stresses (elem, integ.pnt.,sxx,syy) for set ALL and time  0.1000000E+01

         1   1  1.000000E+02  1.000000E+00 L
         1   2  2.000000E+02  2.000000E+00 L

 displacements (vx,vy,vz) for set TIP and time  0.2000000E+01

        11  3.000000E-03 -4.000000E-03  0.000000E+00
        12  3.100000E-03 -4.100000E-03  0.000000E+00
"""
ABAQUS = """\
   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET LEFT

       NODE FOOT-  U1             U2
            NOTE

         1      1.0000E-03    -2.0000E-03
         2       0.000        -3.0000E-03

 MAXIMUM        1.0000E-03    -2.0000E-03
 AT NODE               1              1

 MINIMUM         0.000        -3.0000E-03
 AT NODE               2              2

   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET RIGHT

       NODE FOOT-  U1             U2
            NOTE

         3      4.0000E-03    -5.0000E-03
         4      6.0000E-03    -7.0000E-03
"""


def nastran_page(page, subcase, *rows):
    return (
        f"1    WING BOX                       MARCH   3, 2026  NASTRAN  1/ 2/25   PAGE {page:5}\n\n"
        f"0                                                          SUBCASE {subcase}\n \n"
        "                   D I S P L A C E M E N T   V E C T O R\n \n"
        "      POINT ID.   TYPE          T1             T2\n"
    ) + "".join(f"{node:14}      G      0.0           {x:13.6E}\n" for node, x in rows)


NASTRAN = (
    nastran_page(7, 1, (1, 0.5), (2, -1.5))
    + nastran_page(8, 1, (3, 2.5))
    + nastran_page(9, 2, (1, 5), (2, 6))
    + nastran_page(10, 2, (3, 7))
)
LS_DYNA = "".join(
    f"\n\n n o d a l   p r i n t   o u t   f o r   t i m e  s t e p{step:8}"
    f"   ( at time {step:.7E} )\n"
    "\n nodal point  x-disp     y-disp      z-disp\n"
    f"      101  {step:.5E}{-2 * step:.5E}{-3 * step:.5E}\n"
    for step in (1, 2, 3)
)
XFOIL = """\
       XFOIL         Version 6.99
 1 1 Reynolds number fixed          Mach number fixed
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp
  ------ -------- --------- ---------
  -1.000   0.1300   0.00600   0.00100
   0.000   0.2400   0.00560   0.00090
"""
LAMMPS = """\
Per MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes
   Step          Temp          Press
         0   3             -3.7
        50   1.68           5.6
Loop time of 0.31 on 1 procs for 50 steps with 4000 atoms

Section |  min time  |  avg time
--------------------------------
Pair    | 0.25       | 0.25
Neigh   | 0.04       | 0.04

   Step          Temp          Press
        50   1.68           5.6
       100   1.66           5.7
WARNING: Bond/angle/dihedral extent > half of periodic box length (src/domain.cpp:936)
       150   1.65           5.8
Loop time of 0.62 on 1 procs for 100 steps with 4000 atoms
"""
GROMACS = """\
# gmx energy -f md.edr
@    title "GROMACS Energies"
@    xaxis  label "Time (ps)"
@    yaxis  label "(kJ/mol), (K)"
@TYPE xy
@ s0 legend "Potential"
@ s1 legend "Kinetic En."
    0.000000  -500.5  30.5
    1.000000  -510.5  31.5
"""
FOAM_FORCES = """\
# Force
# CofR        : (0 0 0)
#
# Time        \t(total_x total_y total_z)\t(pressure_x pressure_y pressure_z)
1             \t(1.5e+00 -2.5e+00 0)\t(1.0e+00 -2.0e+00 0)
2             \t(1.6e+00 -2.6e+00 0)\t(1.1e+00 -2.1e+00 0)
"""
FOAM_COEFFICIENTS = (
    "# Time  \tCd      \tCd(f)   \tCl\n1       \t0.5\t0.2\t0.9\n2       \t0.4\t0.1\t1.0\n"
)
TECPLOT = 'VARIABLES = "x", "Wall shear"\nZONE T="top"\n0 1.5\n1 2.5\nZONE T="foot"\n0 3.5\n1 4.5\n'
FLUENT = '"drag-rfile"\n"Iteration" "cd etc.."\n("Iteration" "cd" "cl")\n1 0.5 0.1\n2 0.4 0.2\n'
LABELS = """\
Part         Mass (kg)   Max stress
Left wing         12.5        200.0
Tail               3.5         90.0
"""

RIGHT = [
    (SPICE, {"column": "vdb(out)"}, [-0.1, -0.2, -3, -20, -40]),
    (SPICE, {"column": 4}, [0.9, 0.8, 0.7, 0.6, 0.5]),
    (SPICE + SPICE.replace("e-01\t\n", "e-02\t\n"), {"column": "v(out)", "row": 1}, 0.09),
    (SU2_HISTORY, {"column": "CD"}, [0.09, 0.03]),
    (SU2_SCREEN, {"column": "CD"}, [0.09, 0.03, 0.02]),
    (MONTHS, {"column": "Gas [J](Monthly)"}, [30.5, 20.5, 10.5]),
    (MONTHS, {"column": 2}, [30.5, 20.5, 10.5]),
    (MONTHS, {"column": "Peak", "row": "last"}, 7),
    (MONTHS + "Annual Sum,61.5\n", {"column": "Gas"}, [30.5, 20.5, 10.5]),
    (HOURS, {"column": "ROOM:Air Temperature"}, [18.5, 18, 17.5, 17]),
    (HOURS, {"column": "Heat"}, [400, 500]),
    (TOUCHSTONE, {"column": 4}, [8.3, 7.1, 6.2]),
    (TOUCHSTONE + NOISE, {"column": "m21", "over": "f", "at": [1, 3]}, [8.3, 6.2]),
    (TOUCHSTONE + "! noise\n" + NOISE, {"column": 4, "after": "# GHz"}, [8.3, 7.1, 6.2]),
    (TOUCHSTONE + "! noise\n" + NOISE, {"column": 2, "after": "noise"}, [0.5, 0.7]),
    (CALCULIX, {"column": 3, "after": "stresses"}, [100, 200]),
    (CALCULIX, {"column": "sxx"}, [100, 200]),
    (CALCULIX, {"column": "vy"}, [-4e-3, -4.1e-3]),
    (CALCULIX, {"column": 2, "after": "forces"}, [5, 7]),
    (CALCULIX, {"column": 2, "after": "displacements", "match": "first"}, [1e-3, 1.1e-3]),
    (CALCULIX, {"column": "vx", "after": "set TIP", "match": "all", "row": 1}, [1e-3, 3e-3]),
    (CALCULIX, {"pattern": r"^ +\d+ +(\S+)", "after": "forces", "match": "first"}, 5),
    (ABAQUS, {"column": "U2", "after": "SET LEFT"}, [-2e-3, -3e-3]),
    (ABAQUS, {"column": "U1", "after": "SET RIGHT"}, [4e-3, 6e-3]),
    (NASTRAN, {"column": "T2"}, [5, 6, 7]),
    (NASTRAN, {"column": "T2", "after": "SUBCASE 1"}, [0.5, -1.5, 2.5]),
    (NASTRAN, {"column": 4, "after": "D I S P L", "match": 2}, [5, 6, 7]),
    (LS_DYNA, {"column": "y-disp"}, [-6]),
    (LS_DYNA, {"column": "z-disp", "after": "n o d a l", "match": "all", "row": 1}, [-3, -6, -9]),
    (XFOIL, {"column": "CD"}, [0.006, 0.0056]),
    (XFOIL, {"column": 2}, [0.13, 0.24]),
    (LAMMPS, {"column": "Temp"}, [1.68, 1.66, 1.65]),
    (LAMMPS, {"column": "Temp", "after": "Step", "match": "first"}, [3, 1.68]),
    (GROMACS, {"column": "Kinetic En.", "over": "Time", "at": [0.5]}, [31]),
    (GROMACS, {"column": 2}, [-500.5, -510.5]),
    (FOAM_FORCES, {"column": "total_y"}, [-2.5, -2.6]),
    (FOAM_FORCES, {"column": 5}, [1, 1.1]),
    (FOAM_COEFFICIENTS, {"column": "Cd"}, [0.5, 0.4]),
    (TECPLOT, {"column": "Wall shear", "after": '"top"'}, [1.5, 2.5]),
    (TECPLOT, {"column": 2, "after": '"foot"'}, [3.5, 4.5]),
    (FLUENT, {"column": "cd"}, [0.5, 0.4]),
    (LABELS, {"column": "Max stress"}, [200, 90]),
    (LABELS, {"column": 2}, [12.5, 3.5]),
    ("time y\n2026-03-01 10:00:00 1.5\n2026-03-01 11:00:00 2.5\n", {"column": "y"}, [1.5, 2.5]),
    ("day;y\n01.03.2026;1,5\n02.03.2026;1.002,5\n", {"column": "y"}, [1.5, 1002.5]),
    ("x y\n0,5 1,5\n1,0 2,25\n", {"column": "y"}, [1.5, 2.25]),
    ("t,y\ns,m\n0,1\n1,2\n", {"column": "y"}, [1, 2]),
    ("t,y,z\ns,1,m\n0,1,5\n1,2,6\n", {"column": "y"}, [1, 2]),
    ("depth,100,200\n0.5,1,2\n1.5,3,4\n", {"column": "200"}, [2, 4]),
    ("     x    y\n0  1.5  2.5\n1  3.5  4.5\n", {"column": "x"}, [1.5, 3.5]),
    (",x,y\n0,1.5,2.5\n1,3.5,4.5\n", {"column": "x"}, [1.5, 3.5]),
    ("n y\n1 0.5\n2 0.4 converged\nTotal 0.9\n2 rows written\n", {"column": "y"}, [0.5, 0.4]),
    ("n y\n1 0.5\n2 0.4\nthe mesh was refined\n3 0.3\n", {"column": "y"}, [0.5, 0.4, 0.3]),
    ("n y\n1 0.5\n2 0.4\n# half way there\n3 0.3\n", {"column": "y"}, [0.5, 0.4, 0.3]),
    ("t u\n1 2\n2 3\n\nf g\n3 5\n4 6\n", {"column": "u"}, [2, 3]),
    ("t,u\n1,2\n2,3\nt,g\n3,5\n4,6\n", {"column": "g"}, [5, 6]),
    ("  n    a    b\n  1  1.5  2.5\n  2       3.5\n", {"column": "b"}, [2.5, 3.5]),
    ("   1.500   2.500\n1234.5001234.750\n", {"column": 2}, [2.5, 1234.75]),
    ("1.0E+002.0E+00-3.0E+00\n4.0E+005.0E+00-6.0E+00\n", {"column": 2}, [2, 5]),
    ("1 7.85-3-1.5+2\n2 7.95-3-1.6+2\n", {"column": 3}, [-150, -160]),
    ("t z\n1 (0.5,2.5)\n2 (1.5,3.5)\n", {"column": 3}, [2.5, 3.5]),
    ("| t | y |\n|---|---|\n| 0 | 1 |\n| 1 | 2 |\n", {"column": "y"}, [1, 2]),
    ("alloy,y\n304,1\nsteel,2\nbrass,3\n", {"column": "y"}, [1, 2, 3]),
    ('name,y\n"a, b",1\n"c ""d""",2\n', {"column": "y"}, [1, 2]),
    ("f,S(2,1),a,b\n1,2,3,4\n", {"column": "a"}, [3]),
    ("f,S(2,1),a,b\n1,2,3,4\n", {"column": "S(2,1)"}, [2]),
    ("'t','Drag force'\n0,1\n", {"column": "Drag force"}, [1]),
    ("# Time U p\n1 (5 6 7) 1\n2 (5 6 7) 2\n", {"column": "p"}, [1, 2]),
    ("2\n0 1\n1 2\n", {"column": 2}, [1, 2]),
    ("t y\n0 1\n1 2\nstep size reduced to 0.5\n1.5 3\n", {"column": "y"}, [1, 2, 3]),
    ("t y\n0 1\n1 2\n\nSummary of y\n12 34 56\n", {"column": "y"}, [1, 2]),
    ("t y\n0 5\n" + "." * 140_000 + "!\nt y\n0 1\n", {"column": "y"}, [1]),
    ("Forces\nt y\n0 1\n1 2\nForces (continued)\nt y\n2 3\n", {"column": "y"}, [1, 2, 3]),
    ("t;y\n0,5;1\u00a0250,5\n1,5;2,5\n", {"column": "y"}, [1250.5, 2.5]),
    ("d D\n1 2\n", {"column": "D"}, [2]),
    ("." * 140_000 + "\nt,y\n0,1\n", {"column": "y"}, [1]),
    ("Step 1\n1 2\n2 3\nStep 2\n1 5\n2 6\n", {"column": 2, "after": "Step 1"}, [2, 3]),
    ("Inlet\nn p\n1 2\n2 3\nOutlet\nn p\n3 5\n4 6\n", {"column": "p", "after": "Inlet"}, [2, 3]),
]

REFUSED = [
    (TOUCHSTONE + NOISE, {"column": 4}, "any of the tables"),
    (FOUR_PORT, {"column": 2}, "row of 4 cells"),
    (CALCULIX, {"column": 2}, "any of the tables"),
    (CALCULIX + "\n stresses (elem) for set B\n", {"column": 3, "after": "stresses"}, "no table"),
    (ABAQUS, {"column": "U1"}, "continue a table or begin another"),
    (TECPLOT, {"column": "Wall shear"}, "continue a table or begin another"),
    (SPICE.replace("e-01\t\n", "e-01,\t0.1\t\n"), {"column": "v(out)"}, "does not line up"),
    (LAMMPS + "   Step          Temp          Press\n", {"column": "Temp"}, "no rows under"),
    (SU2_HISTORY, {"column": "CM"}, "has the columns.*CD"),
    ("t y y\n1 2 3\n", {"column": "y"}, r"any of the columns \[2, 3\]"),
    ("t lift/drag\n1 2\n", {"column": "lift"}, "no column"),
    ("t a b\n1 2 3\n2 4\n3 5 6\n", {"column": "a"}, "which cells are missing"),
    ("t,a,b\n1,2.25,3\n2,4.", {"column": "a"}, "cut short"),
    ("t,a\n1,2\n2,4,5\n", {"column": "a"}, "does not line up"),
    ("t y\n1 FAILED\n2 3\n3 4\n", {"column": "y"}, "no finite number"),
    ("t y\n1 2\n2 did not converge\n3 4\n", {"column": "y"}, "no finite number"),
    ("t y\n1 2\n***** *****\n", {"column": "y", "row": "last"}, "no finite number"),
    ("y\n1.5\n*****\n2.5\n", {"column": "y"}, "no finite number"),
    ("case,y\na,failed\nb,2\nc,3\n", {"column": "y"}, "no finite number"),
    ("case,y\na,1\nb,2\nc,n/a\n", {"column": "y"}, "no finite number"),
    ("case,y\na,1\nb,\nc,3\n", {"column": "y"}, "no finite number"),
    ("case,y\na,1\nb,2\nc,\n", {"column": "y"}, "no finite number"),
    ("case,y\na,1\nb,2\nTotal,3\n", {"column": "y"}, "may sum up"),
    ("t y\n1 2\n2 3\nEnergy 12\n", {"column": "y"}, "may or may not be a row"),
    ("t y\n1 2\n2 3\n3 4\n-----\n6 9\n", {"column": "y"}, "continue a table"),
    ("t;y\n0,5;7.850\n1,5;7.900\n", {"column": "y"}, "decimal one or a thousands"),
    ("t y\n1 1.5k\n2 2.5k\n", {"column": "y"}, "no finite number"),
    ("1 1.5001234.500 7\n2 2.5001234.500 8\n", {"column": 3}, "numbers that touch"),
    ("x y\n0 1\n1 2\n0 3\n1 4\n", {"column": "y", "over": "x", "at": [0.5]}, "several sweeps"),
    ("x y\n0 1\n1 2\n\n0 3\n1 4\n", {"column": "y"}, "continue a table"),
    ("case,y\na,\nb,2\nc,3\n", {"column": "y"}, "no finite number"),
]


def read(text, where):
    return Source.of(where, "It").read(decoded(text.encode()))


@pytest.mark.parametrize(("text", "where", "value"), RIGHT, ids=range(len(RIGHT)))
def test_a_column_is_read(text, where, value):
    assert read(text, where) == value


@pytest.mark.parametrize(("text", "where", "reason"), REFUSED, ids=range(len(REFUSED)))
def test_a_doubt_is_refused(text, where, reason):
    with pytest.raises(Unreadable, match=reason):
        read(text, where)


def test_an_excerpt_says_what_was_read():
    excerpt = Source(column=3).excerpt(SPICE)
    assert (excerpt.lines, excerpt.heading) == ((8, 15), "vdb(out)")
    assert (excerpt.n_points, excerpt.first, excerpt.last) == (5, -0.1, -40)
    assert Source(pattern=r"Rows : (\d+)").excerpt(SPICE).lines == (2, 2)
