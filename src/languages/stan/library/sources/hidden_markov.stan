// Hidden Markov models. A column of `log_omegas` has the log density of one observation in each state.
functions {
  real hmm_marginal(matrix log_omegas, matrix Gamma, vector rho) {
    vector[rows(rho)] ahead = rho;
    real total = 0;
    for (n in 1:cols(log_omegas)) {
      real top = max(log_omegas[ : , n]);
      vector[rows(rho)] joint = ahead .* exp(log_omegas[ : , n] - top);
      total += top + log(sum(joint));
      ahead = Gamma' * (joint / sum(joint));
    }
    return total;
  }

  // Each state's probability, given the observations so far.
  matrix hmm_filtered__(matrix log_omegas, matrix Gamma, vector rho) {
    matrix[rows(rho), cols(log_omegas)] filtered;
    vector[rows(rho)] ahead = rho;
    for (n in 1:cols(log_omegas)) {
      vector[rows(rho)] joint = ahead .* exp(log_omegas[ : , n] - max(log_omegas[ : , n]));
      filtered[ : , n] = joint / sum(joint);
      ahead = Gamma' * filtered[ : , n];
    }
    return filtered;
  }

  matrix hmm_hidden_state_prob(matrix log_omegas, matrix Gamma, vector rho) {
    int N = cols(log_omegas);
    matrix[rows(rho), N] smoothed = hmm_filtered__(log_omegas, Gamma, rho);
    vector[rows(rho)] later = rep_vector(1, rows(rho));
    for (back in 1:(N - 1)) {
      later = Gamma * (later .* exp(log_omegas[ : , N - back + 1] - max(log_omegas[ : , N - back + 1])));
      later /= sum(later);
      smoothed[ : , N - back] = smoothed[ : , N - back] .* later / dot_product(smoothed[ : , N - back], later);
    }
    return smoothed;
  }

  array[] int hmm_latent_rng(matrix log_omegas, matrix Gamma, vector rho) {
    int N = cols(log_omegas);
    matrix[rows(rho), N] filtered = hmm_filtered__(log_omegas, Gamma, rho);
    array[N] int state;
    for (back in 0:(N - 1)) {
      vector[rows(rho)] odds = filtered[ : , N - back];
      if (back > 0) odds .*= Gamma[ : , state[N - back + 1]];
      state[N - back] = categorical_rng(odds / sum(odds));
    }
    return state;
  }
}
