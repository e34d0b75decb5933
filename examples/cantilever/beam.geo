// The side of a tapered cantilever, 1 m long, with the wall at x = 0
Point(1) = {0, {{root}} / 2, 0};
Point(2) = {0, -{{root}} / 2, 0};
Point(3) = {1, -{{tip}} / 2, 0};
Point(4) = {1, {{tip}} / 2, 0};

// Gmsh numbers the points' nodes first, and then those of each line in turn. So node 5 lies in the
// middle of the wall, and node 6 in the middle of the tip.
Line(1) = {1, 2};
Line(2) = {3, 4};
Line(3) = {2, 3};
Line(4) = {1, 4};
Curve Loop(1) = {1, 3, 2, -4};
Plane Surface(1) = {1};
Physical Surface("BEAM") = {1};

// One row of quadratic elements, which are shortest at the wall
Transfinite Curve {1, 2} = 2;
Transfinite Curve {3, 4} = {{elements}} + 1 Using Progression 3 ^ (1 / {{elements}});
Transfinite Surface {1};
Recombine Surface {1};
Mesh.ElementOrder = 2;
Mesh.SecondOrderIncomplete = 1;
