// The frame in which each expression of the two tables is worked out. `probe` weighs a value's type, shape and elements
// into one number. Every variable is a multiple of `one`, so it is data or depends on a parameter as that does.
functions {
  real probe(real x) { return x; }
  real probe(int x) { return 100 + x; }
  real probe(array[] real x) {
    real total = 200 + size(x);
    for (i in 1:size(x)) total += cos(i) * x[i];
    return total;
  }
  real probe(array[] int x) { return 100 + probe(to_array_1d(to_vector(x))); }
  real probe(vector x) { return 200 + probe(to_array_1d(x)); }
  real probe(row_vector x) { return 300 + probe(to_array_1d(x)); }
  real probe(matrix x) {
    real total = 600 + 10 * rows(x) + cols(x);
    for (i in 1:rows(x)) for (j in 1:cols(x)) total += cos(i + 0.3 * j * j) * x[i, j];
    return total;
  }
  real probe(array[,] real x) { return 100 + probe(to_matrix(x)); }
  real probe(array[] vector x) {
    real total = 0;
    for (i in 1:size(x)) total += i * probe(x[i]);
    return total;
  }
}
parameters {
  real unit;
}
model {
  unit ~ std_normal();
}
generated quantities {
  real one = ONE;
  real x = 0.3 * one, y = 1.7 * one, z = -2.6 * one;
  int k = one > 0 ? 7 : 0;
  vector[3] v = [0.5, -1.2, 2]' * one, u = [1.5, 0.4, 0.7]' * one, p = [0.2, 0.5, 0.3]' * one;
  row_vector[3] r = [0.3, 2, -1] * one;
  matrix[3, 3] A = [[0.2, -1, 0.5], [1.5, 0.3, -0.7], [-0.4, 0.8, 1.1]] * one;
  matrix[3, 3] S = [[2, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1.5]] * one;
  matrix[3, 3] L = [[1, 0, 0], [0.6, 0.8, 0], [0, -0.6, 0.8]] * one;
  matrix[3, 3] P = [[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.25, 0.25, 0.5]] * one;
  matrix[3, 2] B = [[1, 0.5], [-0.3, 2], [0.8, -1.4]] * one;
  array[3] real a = to_array_1d(u + v);
  array[3] int n = {3, 1, 2};
  array[2] vector[3] vs = {v, u};
  STATEMENTS
}
