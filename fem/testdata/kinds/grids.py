"""Makes the VTU files in this folder, with VTK 9.1 and meshio 5."""
import meshio
import vtk
from vtk.util.numpy_support import vtk_to_numpy

meshio.write("meshio-cylinder.vtu", meshio.read("cylinder-hexahedra-order2.msh"))

# The unit square or cube, whose top bulges to the height 1 + 0.3·x·(1 − x).
for name, cell_type, order in [
    ("triangle-3", 69, 3), ("quadrangle-4", 70, 4), ("quadrangle-8-points", 23, 2), ("tetrahedron-2", 71, 2),
    ("hexahedron-3", 72, 3), ("hexahedron-20-points", 25, 2), ("wedge-3", 73, 3), ("pyramid-13-points", 27, 2),
]:
    source = vtk.vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetCellOrder(order)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    grid = source.GetOutput()
    grid.GetPointData().Initialize()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    points[:, source.GetCellDimension() - 1] *= 1 + 0.3 * points[:, 0] * (1 - points[:, 0])
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(f"bulge-{name}.vtu")
    writer.Write()


# VTK swaps two edges of a Lagrange hexahedron from an old version. Doing that to a new file gives the old order.
def relabel(source, target):
    with open(source) as file:
        text = file.read().replace('version="2.2"', 'version="0.1"')
    with open(target, "w") as file:
        file.write(text)


old = "bulge-hexahedron-3-old.vtu"
relabel("bulge-hexahedron-3.vtu", old)
reader = vtk.vtkXMLUnstructuredGridReader()
reader.SetFileName(old)
reader.Update()
writer.SetInputData(reader.GetOutput())
writer.SetFileName(old)
writer.Write()
relabel(old, old)
