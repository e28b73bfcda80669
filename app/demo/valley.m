function mpc = valley
%VALLEY  An invented 110 kV grid of eight buses. Harbour hangs on two lines and has an idle reserve plant.

mpc.version = '2';
mpc.baseMVA = 100;

%   bus type    Pd  Qd  Gs  Bs  area    Vm  Va  baseKV  zone    Vmax    Vmin
mpc.bus = [
    1   3       0   0   0   0   1       1   0   110     1       1.06    0.94;
    2   2       0   0   0   0   1       1   0   110     1       1.06    0.94;
    3   1       12  3   0   10  1       1   0   110     1       1.06    0.94;
    4   1       70  18  0   0   1       1   0   110     1       1.06    0.94;
    5   1       55  12  0   0   1       1   0   110     1       1.06    0.94;
    6   1       30  9   0   0   1       1   0   110     1       1.06    0.94;
    7   1       25  6   0   0   1       1   0   110     1       1.06    0.94;
    8   1       8   2   0   0   1       1   0   110     1       1.06    0.94;
];

%   bus Pg  Qg  Qmax    Qmin    Vg      mBase   status  Pmax    Pmin
mpc.gen = [
    1   125 0   140     -80     1.04    100     1       260     20;
    2   80  0   90      -50     1.03    100     1       140     10;
    5   0   0   15      -10     1.00    100     0       25      5;
];

%   from    to  r       x       b       rateA   rateB   rateC   ratio   angle   status  angmin  angmax
mpc.branch = [
    1       3   0.008   0.045   0.010   170     0       0       0       0       1       -30     30;
    1       4   0.012   0.070   0.014   140     0       0       0       0       1       -30     30;
    3       4   0.010   0.050   0.008   90      0       0       0       0       1       -30     30;
    2       3   0.011   0.060   0.012   120     0       0       0       0       1       -30     30;
    3       5   0.014   0.075   0.010   70      0       0       0       0       1       -30     30;
    4       5   0.016   0.080   0.008   50      0       0       0       0       1       -30     30;
    2       6   0.013   0.065   0.010   90      0       0       0       0       1       -30     30;
    6       7   0.018   0.070   0.006   60      0       0       0       0       1       -30     30;
    4       7   0.020   0.085   0.008   80      0       0       0       0       1       -30     30;
    7       8   0.030   0.090   0.004   20      0       0       0       0       1       -30     30;
];

mpc.bus_name = {
    'Northgate';
    'Riverbend';
    'Crossing';
    'Oldtown';
    'Harbour';
    'Quarry';
    'Hillside';
    'Millpond';
};
