package expr

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/kernel"
)

// These are the rules of Expr.partials as numbers. x and y are the operands,
// r is the result, and power the exponent of opPowConst.

// slopes returns ∂r/∂x and ∂r/∂y.
func (o op) slopes(x, y, r, power float64) (byX, byY float64) {
	switch o {
	case opMul, opGuardedMul:
		return y, x
	case opDiv:
		return 1 / y, -r / y
	case opPowConst:
		return power * pow(x, power-1), 0
	case opPow:
		return y * math.Pow(x, y-1), timesLog(r, x)
	case opAtan2:
		return y / (x*x + y*y), -x / (x*x + y*y)
	case opSqrt:
		return 0.5 / r, 0
	case opExp:
		return r, 0
	case opLog:
		return 1 / x, 0
	case opSin:
		return kernel.CosOf(x), 0
	case opCos:
		return -kernel.SinOf(x), 0
	case opTan:
		return 1 + r*r, 0
	case opAsin:
		return 1 / math.Sqrt(1-x*x), 0
	case opAcos:
		return -1 / math.Sqrt(1-x*x), 0
	case opAtan:
		return 1 / (1 + x*x), 0
	case opSinh:
		return math.Cosh(x), 0
	case opCosh:
		return math.Sinh(x), 0
	case opTanh:
		return 1 - r*r, 0
	case opAsinh:
		return 1 / math.Sqrt(x*x+1), 0
	case opAcosh:
		return 1 / math.Sqrt(x*x-1), 0
	case opAtanh:
		return 1 / (1 - x*x), 0
	case opAbs:
		if x < 0 {
			return -1, 0
		}
		return 1, 0
	}
	return 0, 0
}

// curvatures returns ∂²r/∂x², ∂²r/∂x∂y and ∂²r/∂y².
func (o op) curvatures(x, y, r, power float64) [3]float64 {
	switch o {
	case opMul, opGuardedMul:
		return [3]float64{0, 1, 0}
	case opDiv:
		return [3]float64{0, -1 / (y * y), 2 * r / (y * y)}
	case opPowConst:
		return [3]float64{power * (power - 1) * pow(x, power-2)}
	case opPow:
		lower := math.Pow(x, y-1)
		return [3]float64{y * (y - 1) * math.Pow(x, y-2), lower + y*timesLog(lower, x), timesLog(timesLog(r, x), x)}
	case opAtan2:
		square := (x*x + y*y) * (x*x + y*y)
		return [3]float64{-2 * x * y / square, (x*x - y*y) / square, 2 * x * y / square}
	case opExp, opSinh, opCosh:
		return [3]float64{r}
	case opSin, opCos:
		return [3]float64{-r}
	}
	slope, _ := o.slopes(x, y, r, power)
	var factor float64 // r″/r′
	switch o {
	case opSqrt:
		factor = -0.5 / x
	case opLog:
		factor = -slope
	case opTan:
		factor = 2 * r
	case opTanh:
		factor = -2 * r
	case opAsin, opAcos:
		factor = x * slope * slope
	case opAsinh, opAcosh:
		factor = -x * slope * slope
	case opAtan:
		factor = -2 * x * slope
	case opAtanh:
		factor = 2 * x * slope
	}
	return [3]float64{factor * slope}
}

// timesLog returns a·log x, with its limit 0 where a is.
func timesLog(a, x float64) float64 { return opGuardedMul.eval(a, math.Log(x), 0, 0) }
