#!/bin/sh
# Makes the meshes in this folder, with Gmsh 4.8.
set -eu
mesh() {
	out=$1
	shift
	gmsh -v 1 "$@" -o "$out.msh"
}
for format in 22 41; do
	for shape in '-2 plate' '-3 block'; do
		set -- $shape
		mesh "$2-$format" "$1" "$2.geo" -format msh$format
		mesh "$2-$format-binary-order2" "$1" "$2.geo" -format msh$format -bin -order 2
	done
	mesh plate-$format-parametric -2 plate.geo -format msh$format -order 2 -save_parametric
	mesh quadrangles-$format -2 plate.geo -format msh$format -string 'Mesh.RecombineAll=1;'
done
mesh plate-41-partitioned -2 plate.geo -part 2
mesh plate-41-all-gaps -2 plate.geo -save_all -string 'Mesh.Renumber=0; Mesh.FirstNodeTag=1000;'
mesh refused-40 -2 plate.geo -format msh40
mesh refused-41-surfaces -2 block.geo
mesh sector -2 sector.geo
mesh wavy -2 wavy.geo

# The folder kinds has a mesh for each family of elements. Those in the folder faults show mistakes of users.
cd kinds
incomplete='Mesh.SecondOrderIncomplete=1;'
mesh disk-quadrangles-order5 -2 cylinder.geo -bin -order 5 -setnumber dimension 2
mesh disk-mixed-incomplete2 -2 cylinder.geo -bin -order 2 -string $incomplete -setnumber dimension 2 -setnumber algorithm 0
mesh cylinder-hexahedra-order2 -3 cylinder.geo -bin -order 2 -format msh22
mesh cylinder-hexahedra-order3 -3 cylinder.geo -bin -order 3
mesh cylinder-hexahedra-incomplete4 -3 cylinder.geo -bin -order 4 -string $incomplete -format msh22
mesh cylinder-prisms-order3 -3 cylinder.geo -bin -order 3 -setnumber recombine 0 -format msh22
mesh tower-order2 -3 tower.geo -bin -order 2 -format msh22
mesh tower-incomplete3 -3 tower.geo -bin -order 3 -string $incomplete -format msh22
python3 grids.py
