// niti._core: the calls of this folder, for the package beside it. Each runs without the GIL.

#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <deque>

#include "api/python/calls.h"
#include "api/python/keywords.h"
#include "api/python/loaded_model.h"
#include "core/base/encoding.h"
#include "core/base/files.h"
#include "core/data/held.h"

namespace niti {
namespace {

namespace nb = nanobind;

std::string_view ViewOf(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }
nb::bytes BytesFor(std::string_view bytes) { return nb::bytes(bytes.data(), bytes.size()); }

template <typename Body>
auto WithoutGil(const Body& body) {
  const nb::gil_scoped_release released;
  return body();
}

// Keeps an array's memory where it is.
class Loan {
 public:
  explicit Loan(const nb::object& array) {
    if (PyObject_GetBuffer(array.ptr(), &buffer_, PyBUF_SIMPLE) != 0) throw nb::python_error();
  }
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;
  ~Loan() { PyBuffer_Release(&buffer_); }

  std::string_view bytes() const {
    return {static_cast<const char*>(buffer_.buf), static_cast<size_t>(buffer_.len)};
  }

 private:
  Py_buffer buffer_{};
};

class Data {
 public:
  // Each with its type and its shape.
  using Arrays = std::vector<std::tuple<std::string, std::vector<int64_t>, nb::object>>;

  explicit Data(const nb::bytes& path) : place_{std::string(ViewOf(path))} {}

  Data(std::string name, bool is_table, const Arrays& inputs, const Arrays& labels,
       std::vector<std::string> header)
      : held_{std::move(name), is_table, Borrow(inputs), Borrow(labels), std::move(header)},
        place_{"", &held_} {}
  Data(const Data&) = delete;
  Data& operator=(const Data&) = delete;

  const DataPlace& place() const { return place_; }

 private:
  std::vector<HeldArray> Borrow(const Arrays& arrays) {
    std::vector<HeldArray> held;
    held.reserve(arrays.size());
    for (const auto& [type, shape, array] : arrays)
      held.push_back({type, shape, loans_.emplace_back(array).bytes()});
    return held;
  }

  std::deque<Loan> loans_;
  HeldData held_;
  DataPlace place_;
};

// A message may quote a file's name, which need not be UTF-8.
template <typename Error>
void Translate(PyObject* type) {
  nb::register_exception_translator(
      [](const std::exception_ptr& failure, void* python_type) {
        try {
          std::rethrow_exception(failure);
        } catch (const Error& error) {
          PyErr_SetString(static_cast<PyObject*>(python_type), AsUtf8(error.what()).c_str());
        }
      },
      type);
}

template <typename Error>
void AddError(nb::module_& module, const char* name, const char* help, PyObject* base) {
  PyObject* type = PyErr_NewExceptionWithDoc(Concat("niti.", name).c_str(), help, base, nullptr);
  module.attr(name) = nb::handle(type);
  Translate<Error>(type);
}

nb::bytearray ArrayFor(const std::vector<double>& numbers) {
  return nb::bytearray(numbers.data(), BytesOf(numbers).size());
}

std::pair<std::string, nb::bytearray> PartsOf(const FloatLayers& network) {
  return {network.description, ArrayFor(network.values)};
}

void AddModel(nb::module_& module) {
  nb::enum_<LoadedModel::Wanted>(module, "Wanted")
      .value("ANSWERS", LoadedModel::Wanted::kAnswers)
      .value("PROBABILITIES", LoadedModel::Wanted::kProbabilities)
      .value("RAW", LoadedModel::Wanted::kRaw);
  nb::class_<LoadedModel>(module, "Model")
      .def(
          "__init__",
          [](LoadedModel* self, const nb::bytes& file, const std::string& name, Settings keywords) {
            new (self) LoadedModel(ViewOf(file), name, std::move(keywords));
          })
      .def("describe", &LoadedModel::Describe)
      .def("encode", [](const LoadedModel& self) { return BytesFor(self.Encode()); })
      .def("floats", [](const LoadedModel& self) { return PartsOf(self.Floats()); })
      .def("save",
           [](const LoadedModel& self, const nb::bytes& name, const Data& calibration,
              const Settings& keywords, const Watch& watch) {
             const std::string path(ViewOf(name));
             return WithoutGil([&] {
               return self.Save(path, calibration.place(), keywords, watch.stop_token());
             });
           })
      .def("predict",
           [](LoadedModel& self, const Data& data, LoadedModel::Wanted wanted,
              const Settings& keywords, const Watch& watch) {
             const std::vector<double> numbers = WithoutGil(
                 [&] { return self.Predict(data.place(), wanted, keywords, watch.stop_token()); });
             return ArrayFor(numbers);
           })
      .def("evaluate",
           [](LoadedModel& self, const Data& data, const Settings& keywords, const Watch& watch) {
             return WithoutGil(
                 [&] { return self.Evaluate(data.place(), keywords, watch.stop_token()); });
           });
}

void AddCalls(nb::module_& module) {
  module.def(
      "train", [](const Data& data, const Data& test, const Settings& keywords, Watch& watch) {
        const TrainedModel outcome =
            WithoutGil([&] { return TrainWith(data.place(), test.place(), keywords, watch); });
        return std::pair(BytesFor(outcome.model), outcome.report);
      });
  module.def("simulate", [](const Data& data, const std::vector<const Data*>& shares,
                            const Data& test, const Settings& keywords, Watch& watch) {
    std::vector<DataPlace> places;
    places.reserve(shares.size());
    for (const Data* share : shares) places.push_back(share->place());
    return WithoutGil(
        [&] { return SimulateWith(data.place(), places, test.place(), keywords, watch); });
  });
  module.def("work", [](const Data& data, const Settings& keywords, Watch& watch) {
    return WithoutGil([&] { return WorkWith(data.place(), keywords, watch); });
  });
  module.def("convert", [](const Data& calibration, const Settings& keywords, Watch& watch) {
    return BytesFor(WithoutGil([&] { return ImportWith(calibration.place(), keywords, watch); }));
  });
  module.def("read_network", [](const Settings& settings) {
    return PartsOf(WithoutGil([&] { return ReadNetworkWith(settings); }));
  });
}

}  // namespace
}  // namespace niti

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro's own
NB_MODULE(_core, module) {
  namespace nb = nanobind;
  using niti::Data;
  using niti::Watch;
  // A worker may still run, on a thread that was left behind, when Python exits.
  nb::set_leak_warnings(false);
  niti::CollectLog();
  module.attr("version") = NITI_VERSION;
  niti::AddError<niti::InputError>(module, "InputError", "The data or a setting is wrong.",
                                   PyExc_ValueError);
  niti::AddError<niti::RunError>(module, "RunError", "The input was fine, but the work failed.",
                                 PyExc_RuntimeError);
  niti::Translate<niti::UnknownKeyword>(PyExc_TypeError);
  nb::class_<Data>(module, "Data")
      .def(nb::init<const nb::bytes&>())
      .def(nb::init<std::string, bool, const Data::Arrays&, const Data::Arrays&,
                    std::vector<std::string>>());
  nb::class_<Watch>(module, "Watch")
      .def(nb::init<>())
      .def("stop", &Watch::Stop, nb::call_guard<nb::gil_scoped_release>())
      .def("share", &Watch::share)
      .def("take_records", &Watch::TakeRecords);
  module.def("take_log", niti::TakeLog);
  niti::AddModel(module);
  niti::AddCalls(module);
}
