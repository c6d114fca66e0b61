package expr

// Pow returns x to the power y. For a constant power see [Expr.Pow].
func Pow(x, y Expr) Expr { return apply(opPow, x, y) }

// Sqrt returns the square root of x.
func Sqrt(x Expr) Expr { return apply(opSqrt, x) }

// Exp returns eˣ.
func Exp(x Expr) Expr { return apply(opExp, x) }

// Log returns the natural logarithm of x.
func Log(x Expr) Expr { return apply(opLog, x) }

// Sin returns the sine of x.
func Sin(x Expr) Expr { return apply(opSin, x) }

// Cos returns the cosine of x.
func Cos(x Expr) Expr { return apply(opCos, x) }

// Tan returns the tangent of x.
func Tan(x Expr) Expr { return apply(opTan, x) }

// Asin returns the inverse sine of x.
func Asin(x Expr) Expr { return apply(opAsin, x) }

// Acos returns the inverse cosine of x.
func Acos(x Expr) Expr { return apply(opAcos, x) }

// Atan returns the inverse tangent of x.
func Atan(x Expr) Expr { return apply(opAtan, x) }

// Atan2 returns the angle of the point (x, y).
func Atan2(y, x Expr) Expr { return apply(opAtan2, y, x) }

// Sinh returns the hyperbolic sine of x.
func Sinh(x Expr) Expr { return apply(opSinh, x) }

// Cosh returns the hyperbolic cosine of x.
func Cosh(x Expr) Expr { return apply(opCosh, x) }

// Tanh returns the hyperbolic tangent of x.
func Tanh(x Expr) Expr { return apply(opTanh, x) }

// Asinh returns the inverse hyperbolic sine of x.
func Asinh(x Expr) Expr { return apply(opAsinh, x) }

// Acosh returns the inverse hyperbolic cosine of x.
func Acosh(x Expr) Expr { return apply(opAcosh, x) }

// Atanh returns the inverse hyperbolic tangent of x.
func Atanh(x Expr) Expr { return apply(opAtanh, x) }

// Floor returns the greatest integer not above x. Its derivative is 0.
func Floor(x Expr) Expr { return apply(opFloor, x) }

// Abs returns |x|. Its derivative at 0 is 1.
func Abs(x Expr) Expr { return apply(opAbs, x) }

// Min returns the smaller of x and y, and follows x where they are equal.
func Min(x, y Expr) Expr { return If(Less(y, x), y, x) }

// Max returns the larger of x and y, and follows x where they are equal.
func Max(x, y Expr) Expr { return If(Less(x, y), y, x) }

// Less returns 1 where x < y and 0 where not. It is NaN if either is.
func Less(x, y Expr) Expr { return apply(opLess, x, y) }

// Equal returns 1 where x = y and 0 where not. It is NaN if either is.
func Equal(x, y Expr) Expr { return apply(opEqual, x, y) }

// If returns then where condition is not 0, and otherwise where it is. The
// branch not taken may be undefined: neither values nor derivatives see it.
func If(condition, then, otherwise Expr) Expr { return apply(opIf, condition, then, otherwise) }
