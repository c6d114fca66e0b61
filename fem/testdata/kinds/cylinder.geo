// A cylinder of radius 1 and height 1, or its base. With "-setnumber algorithm 0" triangles stay among the quadrangles.
SetFactory("OpenCASCADE");
DefineConstant[recombine = 1, algorithm = 1, dimension = 3];
Disk(1) = {0, 0, 0, 1};
Mesh.MeshSizeMin = 0.8;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeMax = 0.8;
Mesh.RecombinationAlgorithm = algorithm;
If (recombine)
	Recombine Surface{1};
EndIf
If (dimension == 3)
	Extrude{0, 0, 1}{Surface{1}; Layers{1}; Recombine;}
	Physical Volume("body") = {1};
	Physical Surface("skin") = {1:3};
Else
	Physical Surface("body") = {1};
	Physical Curve("skin") = {1};
EndIf
