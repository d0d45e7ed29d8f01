name: tools
description: Java and Python. The runners have Rust, and make installs the rest.
runs:
  using: composite
  steps:
    - uses: actions/setup-java@v4
      with: {distribution: temurin, java-version: 17}
    - uses: actions/setup-python@v5
      with: {python-version: "3.11"}
