data { int T; vector[T] y; }
parameters { array[2] real<lower=0, upper=1> stay; array[2] real level; real<lower=0> sigma; }
model {
  array[2] real log_stay = log(stay);
  array[2] real log_leave = log1m(stay);
  real first = normal_lupdf(y[1] | level[1], sigma);
  real second = normal_lupdf(y[1] | level[2], sigma);
  for (t in 2:T) {
    real to_first = log_sum_exp(first + log_stay[1], second + log_leave[2]);
    second = log_sum_exp(first + log_leave[1], second + log_stay[2]) + normal_lupdf(y[t] | level[2], sigma);
    first = to_first + normal_lupdf(y[t] | level[1], sigma);
  }
  level ~ normal(0, 5);
  sigma ~ normal(0, 2);
  target += log_sum_exp(first, second);
}
