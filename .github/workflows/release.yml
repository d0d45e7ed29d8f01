# This workflow has never run. CONTRIBUTING.md lists its secrets.
# macOS builds first, so that the jar which Linux builds holds all four libraries.
name: release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:
permissions:
  contents: read

jobs:
  macos:
    runs-on: macos-14
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/tools
      - run: make dist TARGETS="aarch64-apple-darwin x86_64-apple-darwin"
      - run: pip install dist/*arm64.whl && aep-spark demo
      - uses: actions/upload-artifact@v4
        with: {name: macos-wheels, path: dist/*.whl}
      - uses: actions/upload-artifact@v4
        with: {name: macos-libraries, path: build/dist/native}

  linux:
    needs: macos
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/tools
      - uses: actions/download-artifact@v4
        with: {name: macos-libraries, path: build/dist/native}
      - run: make dist TARGETS="x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu"
      - run: pip install dist/*x86_64.whl && aep-spark demo
      - uses: actions/download-artifact@v4
        with: {name: macos-wheels, path: dist}
      - name: Stage a Maven repository, signed if there is a key
        env:
          MAVEN_SIGNING_KEY: ${{ secrets.MAVEN_SIGNING_KEY }}
          MAVEN_SIGNING_PASSWORD: ${{ secrets.MAVEN_SIGNING_PASSWORD }}
        run: |
          ~/.cache/aep-spark/bin/gradle --no-daemon -PoutputDir=build/dist publishAllPublicationsToStagingRepository
          (cd build/dist/staging && zip -r ../../../dist/maven.zip org -x '*maven-metadata*')
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: |
            dist/*.jar
            dist/*.whl
            dist/maven.zip

  publish:
    needs: linux
    if: github.ref_type == 'tag'
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    env:
      HAS_PYPI: ${{ secrets.PYPI_TOKEN != '' }}
      HAS_MAVEN: ${{ secrets.MAVEN_TOKEN != '' && secrets.MAVEN_SIGNING_KEY != '' && vars.MAVEN_UPLOAD_URL != '' }}
    steps:
      - uses: actions/download-artifact@v4
        with: {name: release}
      - name: Require the tag to be the version that was built
        run: test -f "aep-spark-${GITHUB_REF_NAME#v}.jar"
      - name: Attach the jars and the wheels to a release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes ./*.jar ./*.whl
      - name: Publish to PyPI
        if: env.HAS_PYPI == 'true'
        env:
          TWINE_USERNAME: __token__
          TWINE_PASSWORD: ${{ secrets.PYPI_TOKEN }}
        run: pipx run twine upload --non-interactive ./*.whl
      - name: Publish to Maven Central
        if: env.HAS_MAVEN == 'true'
        env:
          TOKEN: ${{ secrets.MAVEN_TOKEN }}
          UPLOAD_URL: ${{ vars.MAVEN_UPLOAD_URL }}
        run: |
          curl --fail-with-body --header "Authorization: Bearer $TOKEN" --form bundle=@maven.zip \
            "$UPLOAD_URL?publishingType=AUTOMATIC"
