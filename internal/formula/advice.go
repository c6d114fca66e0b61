package formula

// This file says how to write what people bring from other languages, above all from UFL.

// lookalikes are characters, some from a typeset page.
var lookalikes = map[rune]string{
	'−': "-", '–': "-", '×': "*", '·': "*", '⋅': "*", '÷': "/", '≤': "<=", '≥': ">=", '≠': "!=", '²': "^2", '³': "^3",
	'&': "and", '|': "or, or abs(…)", '!': "not", '∇': "grad", ':': "inner(a, b)", '@': "dot(a, b)",
	'{': "( for a bracket, or dx(degree=4) for a quadrature",
	'.': "sin(x) for np.sin(x), transpose(A) for A.T, and grad(u)[0] for u.dx(0)",
}

// translations are names and functions.
var translations = map[string]string{
	"conditional": "if(condition, a, b)", "Constant": "the number itself", "Identity": "I",
	"as_vector": "[a, b]", "as_matrix": "[[a, b], [c, d]]", "as_tensor": "[[a, b], [c, d]]",
	"nabla_grad": "transpose(grad(u))", "nabla_div": "div(u)", "Dx": "grad(u)[0]", "rot": "curl(u)",
	"trace": "tr(A)", "norm": "sqrt(inner(a, a))", "max_value": "max(a, b)", "min_value": "min(a, b)",
	"jump": "u - across(u)", "avg": "(u + across(u))/2", "near": "x = 0",
	"laplace": "the weak form, -dot(grad(u), grad(v))", "assemble": "the integral itself",
	"n": "normal, if that is meant", "FacetNormal": "normal", "CellDiameter": "cellsize",
	"SpatialCoordinate": "[x, y]",
}
