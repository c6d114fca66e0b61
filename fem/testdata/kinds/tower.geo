// The box [0, 1]² × [0, 2], with hexahedra and prisms below, and pyramids and tetrahedra above.
h = 0.7;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {1, 1, 0, h}; Point(4) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Recombine Surface{1};
Mesh.RecombinationAlgorithm = 0;
low[] = Extrude{0, 0, 1}{Surface{1}; Layers{1}; Recombine;};
high[] = Extrude{0, 0, 1}{Surface{low[0]};};
Physical Volume("body") = {low[1], high[1]};
Physical Surface("skin") = CombinedBoundary{Volume{:};};
