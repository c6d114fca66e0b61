package expr

// A Family marks variables, so that they can be told from those of another family that have
// the same numbers. Nothing else looks at the mark.
type Family struct{ mark Expr }

// NewFamily returns a family that differs from all others.
func NewFamily() Family { return Family{mark: Expr{new(node)}} }

// Var returns variable i, with the family's mark.
func (f Family) Var(i int) Expr {
	v := Var(i)
	v.n.args[0] = f.mark // A variable has no arguments, so the place is free.
	return v
}

// Admits reports whether no variable in e has the mark of another family.
func (f Family) Admits(e Expr) bool {
	return !e.hasVariable(func(v *node) bool { return v.args[0] != f.mark && v.args[0] != Expr{} })
}
