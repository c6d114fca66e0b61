// A hot plate with a cooled bore.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 0.4};
Cylinder(2) = {0.5, 0.5, 0, 0, 0, 0.4, 0.2};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
MeshSize{PointsOf{Volume{3};}} = 0.2;
e = 1e-3;
MeshSize{Point In BoundingBox{0.2, 0.2, -e, 0.8, 0.8, 0.4 + e}} = 0.1;

Physical Surface("underside") = Surface In BoundingBox{-e, -e, -e, 2 + e, 1 + e, e};
Physical Surface("top") = Surface In BoundingBox{-e, -e, 0.4 - e, 2 + e, 1 + e, 0.4 + e};
Physical Surface("bore") = Surface In BoundingBox{0.2, 0.2, -e, 0.8, 0.8, 0.4 + e};
Physical Volume("plate") = {3};
