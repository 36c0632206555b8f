// Densities of matrices that follow from those of the built-in library.
functions {
  real multi_gp_lpdf(matrix y, matrix Sigma, vector w) {
    return multi_gp_cholesky_lpdf(y | cholesky_decompose(Sigma), w);
  }

  real multi_gp_cholesky_lpdf(matrix y, matrix L, vector w) {
    return std_normal_lpdf(to_vector(diag_post_multiply(mdivide_left_tri_low(L, y'), sqrt(w))))
           + 0.5 * cols(y) * sum(log(w)) - rows(y) * sum(log(diagonal(L)));
  }

  // The log Jacobian of squaring a Cholesky factor.
  real wishart_squaring__(matrix L) {
    return rows(L) * log(2) + dot_product(reverse(linspaced_vector(rows(L), 1, rows(L))), log(diagonal(L)));
  }

  real wishart_cholesky_lpdf(matrix L, real nu, matrix L_S) {
    return wishart_lpdf(multiply_lower_tri_self_transpose(L) | nu, multiply_lower_tri_self_transpose(L_S))
           + wishart_squaring__(L);
  }

  real inv_wishart_cholesky_lpdf(matrix L, real nu, matrix L_S) {
    return inv_wishart_lpdf(multiply_lower_tri_self_transpose(L) | nu, multiply_lower_tri_self_transpose(L_S))
           + wishart_squaring__(L);
  }

  matrix wishart_cholesky_rng(real nu, matrix L_S) {
    return cholesky_decompose(wishart_rng(nu, multiply_lower_tri_self_transpose(L_S)));
  }

  matrix inv_wishart_cholesky_rng(real nu, matrix L_S) {
    return cholesky_decompose(inv_wishart_rng(nu, multiply_lower_tri_self_transpose(L_S)));
  }
}
