// Stand-in for CmdStan's command line, as far as cmdstanpy uses it for info, log_prob and
// sample (adaptive diag_e NUTS, fixed_param). Any other method or option is an error.
#include <stan/model/model_base.hpp>
#include <stan/callbacks/json_writer.hpp>
#include <stan/callbacks/stream_logger.hpp>
#include <stan/callbacks/stream_writer.hpp>
#include <stan/io/empty_var_context.hpp>
#include <stan/io/json/json_data.hpp>
#include <stan/model/log_prob_grad.hpp>
#include <stan/services/sample/fixed_param.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>
#include <stan/version.hpp>
#include <fstream>
#include <set>

stan::model::model_base& new_model(stan::io::var_context&, unsigned int, std::ostream*);
namespace cb = stan::callbacks;
using std::string;
using std::to_string;
using Model = stan::model::model_base;

static std::map<string, string> args;
static string opt(const string& k, const string& d = "") { return args.count(k) ? args[k] : d; }
static double num(const string& k, double d) { return args.count(k) ? std::stod(args[k]) : d; }
static string stem(const string& f) { return f.substr(0, f.rfind('.')); }
static bool is_json(const string& f) { return f.size() > 5 && f.substr(f.size() - 5) == ".json"; }

static std::unique_ptr<stan::io::var_context> read_json(const string& f) {
  if (f.empty()) return std::make_unique<stan::io::empty_var_context>();
  std::ifstream in(f);
  if (!in) throw std::runtime_error("cannot open " + f);
  return std::make_unique<stan::json::json_data>(in);
}

static std::unique_ptr<std::ofstream> create(const string& f) {
  auto out = std::make_unique<std::ofstream>(f);
  if (!*out) throw std::runtime_error("cannot write " + f);
  out->precision(num("sig_figs", 8));
  return out;
}

// A file argument is one name, or a comma-separated list with one name per chain.
static string nth(const string& list, int k) {
  std::vector<string> v;
  std::stringstream s(list);
  for (string x; std::getline(s, x, ',');) v.push_back(x);
  return v.size() > 1 ? v.at(k) : list;
}

static void parse(int argc, char** argv) {
  const std::set<string> methods{"info", "sample", "log_prob"},
      groups{"data", "output", "random", "adapt"},
      keys{"id", "seed", "init", "file", "refresh", "sig_figs", "save_cmdstan_config", "num_samples",
           "num_warmup", "save_warmup", "thin", "algorithm", "engine", "max_depth", "stepsize",
           "delta", "init_buffer", "window", "term_buffer", "save_metric", "num_chains", "jacobian",
           "constrained_params"},
      defaults{"engaged=1", "metric=diag_e"};
  string group;
  for (int i = 1; i < argc; ++i) {
    string a = argv[i];
    if (a.rfind("method=", 0) == 0) a = a.substr(7);
    const string k = a.substr(0, a.find('='));
    if (methods.count(a)) args["method"] = a;
    else if (groups.count(a)) group = a;
    else if (k != a && keys.count(k)) args[k == "file" ? group : k] = a.substr(k.size() + 1);
    else if (!defaults.count(a)) throw std::runtime_error("not supported by this CmdStan stand-in: " + a);
  }
}

static cb::interrupt interrupt;
static cb::writer none;
static cb::stream_logger logger(std::cout, std::cout, std::cout, std::cerr, std::cerr);

static string output_file() { return opt("output", "output.csv"); }
static double init_radius() { return is_json(opt("init")) ? 2 : num("init", 2); }

static int info() {
#ifdef STAN_THREADS
  const char* threads = "true";
#else
  const char* threads = "false";
#endif
  std::cout << "stan_version_major = " << stan::MAJOR_VERSION << "\nstan_version_minor = "
            << stan::MINOR_VERSION << "\nstan_version_patch = " << stan::PATCH_VERSION
            << "\nSTAN_THREADS=" << threads << "\n";
  return 0;
}

static int log_prob(Model& model) {
  Eigen::VectorXd x(model.num_params_r()), g;
  model.transform_inits(*read_json(opt("constrained_params")), x, &std::cout);
  const double lp = num("jacobian", 1)
                        ? stan::model::log_prob_grad<true, true>(model, x, g, &std::cout)
                        : stan::model::log_prob_grad<true, false>(model, x, g, &std::cout);
  std::vector<string> names;
  model.unconstrained_param_names(names, false, false);
  auto out = create(output_file());
  *out << "lp__";
  for (auto& n : names) *out << ",g_" << n;
  *out << "\n" << lp;
  for (int i = 0; i < g.size(); ++i) *out << "," << g[i];
  *out << "\n";
  return 0;
}

static int sample(Model& model) {
  const unsigned seed = num("seed", 1), id0 = num("id", 1);
  const string output = output_file(), init = opt("init");
  const double radius = init_radius();
  const int chains = num("num_chains", 1), draws = num("num_samples", 1000),
            warmup = num("num_warmup", 1000), thin = num("thin", 1), depth = num("max_depth", 10),
            refresh = num("refresh", 100), save_warmup = num("save_warmup", 0);
  const string algorithm = opt("algorithm", "hmc");
  for (int k = 0; k < chains; ++k) {  // chains in one process run one after another
    const unsigned id = id0 + k;
    string csv = nth(output, k), init_file = is_json(init) ? nth(init, k) : "";
    if (chains > 1 && csv == output) csv = stem(csv) + "_" + to_string(id) + ".csv";
    if (chains > 1 && !init_file.empty()) {
      const string own = stem(init_file) + "_" + to_string(id) + ".json";
      if (std::ifstream(own)) init_file = own;
    }
    if (num("save_cmdstan_config", 0))
      *create(stem(csv) + "_config.json")
          << "{\"stan_major_version\":\"" << stan::MAJOR_VERSION << "\",\"stan_minor_version\":\""
          << stan::MINOR_VERSION << "\",\"stan_patch_version\":\"" << stan::PATCH_VERSION
          << "\",\"model_name\":\"" << model.model_name() << "\",\"id\":" << id
          << ",\"output\":{\"sig_figs\":" << num("sig_figs", 8)
          << "},\"method\":{\"value\":\"sample\",\"sample\":{\"algorithm\":\"" << algorithm
          << "\",\"num_samples\":" << draws << ",\"num_warmup\":" << warmup << ",\"thin\":" << thin
          << ",\"num_chains\":" << chains << ",\"max_depth\":" << depth
          << ",\"save_warmup\":" << (save_warmup ? "true" : "false") << "}}}\n";
    auto out = create(csv);
    *out << "# stan_version_major = " << stan::MAJOR_VERSION << "\n# stan_version_minor = "
         << stan::MINOR_VERSION << "\n# stan_version_patch = " << stan::PATCH_VERSION
         << "\n# model = " << model.model_name() << "\n# method = sample\n# num_samples = " << draws
         << "\n# num_warmup = " << warmup << "\n# save_warmup = " << (save_warmup ? "true" : "false")
         << "\n# thin = " << thin << "\n# algorithm = " << algorithm << "\n# engine = nuts"
         << "\n# max_depth = " << depth << "\n# metric = diag_e\n# id = " << id << "\n# seed = " << seed << "\n";
    cb::stream_writer w(*out, "# ");
    auto inits = read_json(init_file);
    int rc;
    if (algorithm == "fixed_param") {
      rc = stan::services::sample::fixed_param(model, *inits, seed, id, radius, draws, thin, refresh,
                                               interrupt, logger, none, w, none);
    } else {
      cb::json_writer<std::ofstream> metric(create(stem(csv) + "_metric.json"));
      rc = stan::services::sample::hmc_nuts_diag_e_adapt(model, *inits,
          stan::services::util::create_unit_e_diag_inv_metric(model.num_params_r()), seed, id, radius,
          warmup, draws, thin, save_warmup, refresh, num("stepsize", 1), 0, depth, num("delta", 0.8),
          0.05, 0.75, 10, num("init_buffer", 75), num("term_buffer", 50), num("window", 25),
          interrupt, logger, none, w, none, metric);
    }
    if (rc) return 1;
  }
  return 0;
}

static int run() {
  const string method = opt("method");
  if (method.empty()) throw std::runtime_error("no method given");
  if (method == "info") return info();
#ifdef STAN_THREADS
  stan::math::init_threadpool_tbb();  // reads STAN_NUM_THREADS
#else
  stan::math::init_threadpool_tbb(1);
#endif
  Model& model = new_model(*read_json(opt("data")), num("seed", 1), &std::cout);
  return method == "sample" ? sample(model) : log_prob(model);
}

int main(int argc, char** argv) {
  try {
    parse(argc, argv);
    return run();
  } catch (const std::exception& e) {
    std::cerr << "Error: " << e.what() << std::endl;
    return 1;
  }
}
