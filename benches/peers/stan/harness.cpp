// `harness gradient MODEL DATA` times a gradient; `harness sample MODEL DATA` times NUTS and prints its draws.
// peer_stan.py writes models.hpp, which defines `load`.
#include <chrono>
#include <fstream>
#include <iostream>

#include "models.hpp"
#include <stan/io/empty_var_context.hpp>
#include <stan/io/json/json_data.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>

using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point start) { return std::chrono::duration<double>(Clock::now() - start).count(); }

// Prints the gradient, then the seconds for one evaluation in each of five batches.
void time_gradient(const stan::model::model_base& model, const std::vector<double>& start) {
  Eigen::VectorXd point = Eigen::VectorXd::Map(start.data(), start.size()), gradient;
  auto evaluate = [&] { stan::model::log_prob_grad<true, true>(model, point, gradient); };
  evaluate();
  std::cout << gradient.transpose() << '\n';
  for (int batch = 0; batch < 5; ++batch) {
    auto began = Clock::now();
    long calls = 0;
    for (long burst = 1; seconds_since(began) < 0.1; calls += burst, burst *= 2)
      for (long call = 0; call < burst; ++call) evaluate();
    std::cout << seconds_since(began) / calls << ' ';
  }
}

struct Draws : stan::callbacks::writer {
  using stan::callbacks::writer::operator();
  void operator()(const std::vector<double>& row) override { rows.push_back(row); }
  std::vector<std::vector<double>> rows;
};

// Prints the seconds for four chains at Stan's defaults, then a line for each draw.
void time_sampling(stan::model::model_base& model) {
  stan::io::empty_var_context no_start;
  stan::callbacks::interrupt interrupt;
  stan::callbacks::logger quiet;
  stan::callbacks::writer unused;
  Draws draws;
  auto began = Clock::now();
  for (unsigned chain = 1; chain <= 4; ++chain)
    stan::services::sample::hmc_nuts_diag_e_adapt(model, no_start, 1u, chain, 2.0, 1000, 1000, 1, false, 0, 1.0, 0.0, 10,
                                                  0.8, 0.05, 0.75, 10.0, 75u, 50u, 25u, interrupt, quiet, unused, draws,
                                                  unused);
  std::cout << seconds_since(began) << '\n';
  for (const auto& row : draws.rows) {
    for (auto column = row.size() - model.num_params_r(); column < row.size(); ++column) std::cout << row[column] << ' ';
    std::cout << '\n';
  }
}

int main(int, char** arguments) {
  std::ifstream file(arguments[3]);
  stan::json::json_data data(file);
  auto model = load(arguments[2], data);
  std::cout.precision(17);
  if (std::string(arguments[1]) == "gradient")
    time_gradient(*model, data.vals_r("point"));
  else
    time_sampling(*model);
}
