function mpc = feeder
% A made-up 10 kV feeder. The VPP is at bus 5, behind a cable of 0.7 MW from bus 3 to bus 4.
%
%   substation 1 --- 2 --- 3 ==== 4 --- 5 VPP
%                 town   town     |
%                                 6 gas engine, electric boiler
%
% While the cable has room, the VPP pays the substation's price. When it is full towards the VPP, the gas engine
% sets the price. When it is full the other way, the boiler does, and what the boiler cannot take is curtailed.
mpc.version = '2';
mpc.baseMVA = 10;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3 0    0 0 0 1 1 0 10 1 1.1 0.9;
    2 1 2.6  0 0 0 1 1 0 10 1 1.1 0.9;
    3 1 1.8  0 0 0 1 1 0 10 1 1.1 0.9;
    4 1 0.1  0 0 0 1 1 0 10 1 1.1 0.9;
    5 1 0    0 0 0 1 1 0 10 1 1.1 0.9;
    6 2 0.05 0 0 0 1 1 0 10 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 0 0 1 10 1 8    0;    % substation
    6 0 0 0 0 1 10 1 0.8  0;    % gas engine
    6 0 0 0 0 1 10 1 0   -0.4;  % electric boiler
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1 2 0.010 0.020 0 8   0 0 0 0 1 -360 360;
    2 3 0.020 0.025 0 4   0 0 0 0 1 -360 360;
    3 4 0.090 0.040 0 0.7 0 0 0 0 1 -360 360;
    4 5 0.010 0.008 0 3   0 0 0 0 1 -360 360;
    4 6 0.015 0.010 0 2   0 0 0 0 1 -360 360;
];

% Cost per hour: c2 * MW^2 + c1 * MW + c0, in euros
% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2 0 0 3  9  40 0;
    2 0 0 3 70 180 0;
    2 0 0 3 25  35 0;
];
