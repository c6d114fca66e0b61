// The plate, one unit thick.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};
Coherence;
MeshSize{PointsOf{Volume{:};}} = 2;
Physical Surface("entrée 入口") = {1};
Physical Surface("interface") = {2};
Physical Surface(42) = {1, 7};
Physical Volume("near half") = {1};
Physical Volume("all") = {1, 2};
