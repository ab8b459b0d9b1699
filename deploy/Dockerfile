# From the repository's root: docker build --file deploy/Dockerfile --tag h2plan:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY protos protos
COPY services services
COPY gateway gateway
COPY client client
# pip compiles the bytecode, which a pod with a read-only file system could not do later.
RUN python -m venv /opt/h2plan && /opt/h2plan/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home h2plan
COPY --from=build /opt/h2plan /opt/h2plan
ENV PATH=/opt/h2plan/bin:$PATH HOME=/tmp
USER 10001
WORKDIR /tmp
ENTRYPOINT ["h2plan"]
CMD ["--help"]
