// A channel with a backward step, as a grid of 352 triangles.
xs[] = {0, 1, 3, 4, 8};
ys[] = {0, 0.5, 1};
columns[] = {2, 8, 2, 4};
rows[] = {8, 4};

// Point 1 + 10 i + j is at (xs[i], ys[j]). From it, line 100 + 10 i + j runs right and 200 + 10 i + j up.
For i In {0:4}
  For j In {0:2}
    If (i > 0 || j > 0)
      Point(1 + 10*i + j) = {xs[i], ys[j], 0};
    EndIf
  EndFor
EndFor
For i In {0:4}
  For j In {0:2}
    k = 10*i + j;
    If (k > 0 && i < 4)
      Line(100 + k) = {1 + k, 11 + k};
      Transfinite Curve{100 + k} = columns[i] + 1;
    EndIf
    If (k > 0 && j < 2)
      Line(200 + k) = {1 + k, 2 + k};
      Transfinite Curve{200 + k} = rows[j] + 1;
    EndIf
  EndFor
EndFor
For i In {0:3}
  For j In {0:1}
    k = 10*i + j;
    If (k > 0)
      Curve Loop(k) = {100 + k, 210 + k, -(101 + k), -(200 + k)};
      Plane Surface(k) = {k};
      Transfinite Surface{k} = {1 + k, 11 + k, 12 + k, 2 + k} Right;
    EndIf
  EndFor
EndFor

Physical Curve("inflow") = {201};
Physical Curve("outflow") = {240, 241};
Physical Curve("top") = {102, 112, 122, 132};
Physical Curve("bottom") = {110, 120, 130};
Physical Curve("step") = {101, 210};
Physical Surface("eddy") = {10};
Physical Surface("lower") = {10, 20, 30};
Physical Surface("upper") = {1, 11, 21, 31};
