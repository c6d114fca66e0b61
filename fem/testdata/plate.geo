// The rectangle [0, 2]×[0, 1] in two halves of opposite orientation.
h = 0.6;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {2, 0, 0, h};
Point(4) = {2, 1, 0, h}; Point(5) = {1, 1, 0, h}; Point(6) = {0, 1, 0, h};
Point(7) = {5, 5, 5, h}; // no cell uses it
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
Physical Point("stray") = {7};
Physical Curve("entrée 入口") = {6};
Physical Curve("interface") = {7};
Physical Curve(42) = {3, -6};
Physical Surface("near half") = {1};
Physical Surface("all") = {1, 2};
