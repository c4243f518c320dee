def pytest_configure(config):
    config.addinivalue_line("markers", "long: `./run mcu short` leaves it out")
