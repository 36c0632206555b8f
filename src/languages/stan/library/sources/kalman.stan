// A linear dynamic model with normal noise, by Kalman's filter. A column of `y` is one time's observation.
functions {
  real gaussian_dlm_obs_lpdf(matrix y, matrix F, matrix G, matrix V, matrix W, vector m0, matrix C0) {
    vector[rows(G)] m = m0;
    matrix[rows(G), rows(G)] C = C0;
    real total = -0.5 * log(2 * pi()) * num_elements(y);
    for (t in 1:cols(y)) {
      vector[rows(G)] a = G * m;
      matrix[rows(G), rows(G)] R = symmetrize_from_lower_tri(G * C * G' + W);
      matrix[rows(y), rows(y)] L = cholesky_decompose(symmetrize_from_lower_tri(F' * R * F + V));
      vector[rows(y)] surprise = mdivide_left_tri_low(L, y[ : , t] - F' * a);
      matrix[rows(y), rows(G)] gain = mdivide_left_tri_low(L, F' * R);
      total -= sum(log(diagonal(L))) + 0.5 * dot_self(surprise);
      m = a + gain' * surprise;
      C = R - crossprod(gain);
    }
    return total;
  }

  real gaussian_dlm_obs_lpdf(matrix y, matrix F, matrix G, vector V, matrix W, vector m0, matrix C0) {
    return gaussian_dlm_obs_lpdf(y | F, G, diag_matrix(V), W, m0, C0);
  }
}
