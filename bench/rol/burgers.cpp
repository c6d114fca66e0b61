// The Burgers control problem for ROL's composite-step method: the elements,
// inner products, start and stopping test of "saddle run burgers".
//
// Usage: burgers CELLS TOLERANCE. The derivatives are written out, and the
// preconditioner is ROL's own choice for states and controls, (Jy Jy*)^-1, with
// exact tridiagonal solves.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "ROL_ConstraintStatusTest.hpp"
#include "ROL_StdVector.hpp"
#include "ROL_TypeE_CompositeStepAlgorithm.hpp"

using Array = std::vector<double>;
using Vector = ROL::Vector<double>;

const double viscosity = 1e-2, penalty = 1e-5, source = 1;
// A point holds the states at interior nodes, and then the controls at all nodes.
int cells, states;
double h;

struct Tridiagonal {
  Array below, diagonal, above, inverse;

  explicit Tridiagonal(int n = 0) : below(n), diagonal(n), above(n), inverse(n) {}

  void factorize() {
    for (size_t i = 0; i < diagonal.size(); i++) {
      inverse[i] = 1 / (diagonal[i] - (i ? below[i] * above[i - 1] * inverse[i - 1] : 0));
    }
  }
  // These work on the leading n rows.
  void multiply(double *dst, const double *x, int n) const {
    for (int i = 0; i < n; i++) {
      dst[i] = diagonal[i] * x[i] + (i ? below[i] * x[i - 1] : 0) + (i + 1 < n ? above[i] * x[i + 1] : 0);
    }
  }
  void solve(double *x, const double *b, int n) const {
    for (int i = 0; i < n; i++) x[i] = (b[i] - (i ? below[i] * x[i - 1] : 0)) * inverse[i];
    for (int i = n - 2; i >= 0; i--) x[i] -= above[i] * inverse[i] * x[i + 1];
  }
  Tridiagonal transposed() const {
    Tridiagonal t = *this;
    for (size_t i = 1; i < diagonal.size(); i++) t.below[i] = above[i - 1], t.above[i - 1] = below[i];
    return t;
  }
};

Tridiagonal gram;     // of H1_0 x L2; its leading block is that of the multipliers
Tridiagonal hessian;  // of the objective
Array target;

Array &of(Vector &v) { return *static_cast<ROL::StdVector<double> &>(v).getVector(); }
const Array &of(const Vector &v) { return *static_cast<const ROL::StdVector<double> &>(v).getVector(); }
double at(const Array &y, int i) { return i < 0 || i >= states ? 0 : y[i]; }

class Field : public ROL::StdVector<double> {
  bool isDual;
  mutable ROL::Ptr<Field> image;

 public:
  Field(int n, bool isDual) : ROL::StdVector<double>(n), isDual(isDual) {}
  ROL::Ptr<Vector> clone() const override { return ROL::makePtr<Field>(dimension(), isDual); }
  double dot(const Vector &x) const override { return ROL::StdVector<double>::dot(x.dual()); }
  double apply(const Vector &x) const override { return ROL::StdVector<double>::dot(x); }
  double norm() const override { return std::sqrt(dot(*this)); }
  const Vector &dual() const override {
    if (!image) image = ROL::makePtr<Field>(dimension(), !isDual);
    (gram.*(isDual ? &Tridiagonal::solve : &Tridiagonal::multiply))(of(*image).data(), of(*this).data(), dimension());
    return *image;
  }
};

struct Misfit : ROL::Objective<double> {
  Array offset = target, image = target;

  double value(const Vector &x, double &) override {
    for (size_t i = 0; i < offset.size(); i++) offset[i] = of(x)[i] - target[i];
    hessian.multiply(image.data(), offset.data(), offset.size());
    double sum = 0;
    for (size_t i = 0; i < offset.size(); i++) sum += offset[i] * image[i];
    return sum / 2;
  }
  void gradient(Vector &g, const Vector &x, double &tol) override {
    value(x, tol);
    of(g) = image;
  }
  void hessVec(Vector &hv, const Vector &v, const Vector &, double &) override {
    hessian.multiply(of(hv).data(), of(v).data(), v.dimension());
  }
};

struct Burgers : ROL::Constraint<double> {
  Array point, work = Array(states), weighted = Array(states);
  Tridiagonal jacobian{states}, adjoint;

  static double load(const Array &x, int i) { return h / 6 * (x[states + i] + 4 * x[states + i + 1] + x[states + i + 2]); }

  void linearize(const Array &x) {
    if (!point.empty() && std::equal(x.begin(), x.begin() + states, point.begin())) return;
    point = x;
    for (int i = 0; i < states; i++) {
      double l = at(x, i - 1), r = at(x, i + 1);
      jacobian.below[i] = -viscosity / h - (2 * l + x[i]) / 6;
      jacobian.diagonal[i] = 2 * viscosity / h + (r - l) / 6;
      jacobian.above[i] = -viscosity / h + (2 * r + x[i]) / 6;
    }
    jacobian.factorize();
    adjoint = jacobian.transposed();
  }
  void value(Vector &c, const Vector &point, double &) override {
    const Array &x = of(point);
    Array &out = of(c);
    for (int i = 0; i < states; i++) {
      double l = at(x, i - 1), r = at(x, i + 1);
      out[i] = viscosity / h * (2 * x[i] - l - r) + (r - l) * (l + x[i] + r) / 6 - source * h - load(x, i);
    }
  }
  void applyJacobian(Vector &jv, const Vector &v, const Vector &x, double &) override {
    linearize(of(x));
    Array &out = of(jv);
    const Array &in = of(v);
    jacobian.multiply(out.data(), in.data(), states);
    for (int i = 0; i < states; i++) out[i] -= load(in, i);
  }
  using ROL::Constraint<double>::applyAdjointJacobian;
  void applyAdjointJacobian(Vector &ajv, const Vector &v, const Vector &x, double &) override {
    linearize(of(x));
    Array &out = of(ajv);
    const Array &w = of(v);
    adjoint.multiply(out.data(), w.data(), states);
    for (int j = 0; j <= cells; j++) out[states + j] = -h / 6 * (at(w, j - 2) + 4 * at(w, j - 1) + at(w, j));
  }
  void applyAdjointHessian(Vector &ahuv, const Vector &u, const Vector &v, const Vector &, double &) override {
    const Array &w = of(u), &d = of(v);
    ahuv.zero();
    Array &out = of(ahuv);
    for (int i = 0; i < states; i++) {
      double l = at(d, i - 1), r = at(d, i + 1);
      out[i] = (at(w, i - 1) * (2 * d[i] + l) + w[i] * (r - l) - at(w, i + 1) * (2 * d[i] + r)) / 6;
    }
  }
  void applyPreconditioner(Vector &pv, const Vector &v, const Vector &x, const Vector &, double &) override {
    linearize(of(x));
    jacobian.solve(work.data(), of(v).data(), states);
    gram.multiply(weighted.data(), work.data(), states);
    adjoint.solve(of(pv).data(), weighted.data(), states);
  }
};

// Stop is Saddle's test: the largest entries of the gradient and the constraints.
struct Stop : ROL::StatusTest<double> {
  Field &x, &multipliers;
  Misfit misfit;
  Burgers equation;
  double tol;
  bool optimal = false;

  Stop(Field &x, Field &multipliers, double tol) : x(x), multipliers(multipliers), tol(tol) {}
  bool check(ROL::AlgorithmState<double> &state) override {
    Field g(x.dimension(), true), pull(x.dimension(), true), c(states, true);
    misfit.gradient(g, x, tol);
    equation.applyAdjointJacobian(pull, multipliers, x, tol);
    equation.value(c, x, tol);
    g.plus(pull);
    optimal = true;
    for (double v : of(g)) optimal &= std::fabs(v) <= tol;
    for (double v : of(c)) optimal &= std::fabs(v) <= 1e-8;
    return !optimal && state.iter < 200;
  }
};

void discretize() {
  int n = states + cells + 1;
  gram = hessian = Tridiagonal(n);
  target.assign(n, 0);
  for (int i = 0; i < n; i++) {
    bool state = i < states, first = i == 0 || i == states, last = i == states - 1 || i == n - 1;
    double mass = !state && (first || last) ? h / 3 : 2 * h / 3, weight = state ? 1 : penalty, link = state ? -1 / h : h / 6;
    gram.below[i] = first ? 0 : link, gram.diagonal[i] = state ? 2 / h : mass, gram.above[i] = last ? 0 : link;
    hessian.below[i] = first ? 0 : weight * h / 6, hessian.diagonal[i] = weight * mass, hessian.above[i] = last ? 0 : weight * h / 6;
    target[i] = 2 * (i + 1) < cells;
  }
  gram.factorize();
}

int main(int argc, char **argv) {
  if (argc != 3 || (cells = std::atoi(argv[1])) < 2) return std::fputs("usage: burgers CELLS TOLERANCE\n", stderr), 2;
  states = cells - 1, h = 1.0 / cells;
  discretize();
  Field x(states + cells + 1, false), g(states + cells + 1, true), multipliers(states, false), c(states, true);
  Misfit misfit;
  Burgers equation;
  double tol = std::atof(argv[2]);

  ROL::ParameterList list;
  auto &step = list.sublist("Step").sublist("Composite Step");
  // The linear solves keep ROL's default, a fixed 1e-8: adaptive ones are slower here.
  step.sublist("Tangential Subproblem Solver").set("Iteration Limit", 300).set("Relative Tolerance", 1e-2);
  ROL::TypeE::CompositeStepAlgorithm<double> algorithm(list);
  auto stop = ROL::makePtr<Stop>(x, multipliers, tol);
  algorithm.setStatusTest(stop, false);
  algorithm.run(x, g, misfit, equation, multipliers, c);
  std::printf("{\"objective\": %.12g, \"iterations\": %d}\n", misfit.value(x, tol), algorithm.getState()->iter);
  return !stop->optimal;
}
