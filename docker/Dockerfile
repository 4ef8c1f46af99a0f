# From the repository's root: docker build -f docker/Dockerfile -t mcprioq .
# The full image has the C compiler; the slim one, of the same Python, runs the result.
FROM python:3.11.13-bookworm AS build
WORKDIR /source
COPY pyproject.toml CMakeLists.txt README.md LICENSE ./
COPY mcprioq mcprioq
COPY connector connector
COPY schemas schemas
RUN python -m venv /opt/mcprioq && /opt/mcprioq/bin/pip install --no-cache-dir ".[demo]"

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/mcprioq mcprioq
COPY --from=build /opt/mcprioq /opt/mcprioq
ENV PATH=/opt/mcprioq/bin:$PATH
USER 10001:10001
# Checkpoints go to ./mcprioq-state, so mount a volume here.
WORKDIR /var/lib/mcprioq
ENTRYPOINT ["mcprioq"]
CMD ["run"]
