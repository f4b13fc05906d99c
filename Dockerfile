FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
COPY . .
RUN UV_PROJECT_ENVIRONMENT=/opt/oddstree \
    uv sync --frozen --no-dev --no-editable --compile-bytecode --link-mode copy

FROM python:3.11-slim
COPY --from=build /opt/oddstree /opt/oddstree
ENV PATH=/opt/oddstree/bin:$PATH NUMBA_CACHE_DIR=/var/cache/oddstree
RUN useradd --uid 10001 --create-home oddstree \
    && install -d -o oddstree -g oddstree /var/cache/oddstree /exports /archive
USER 10001
WORKDIR /home/oddstree
# The kernels are compiled for this CPU. On another model, each new container compiles them in the background.
RUN python -m oddstree.cli.kernels
EXPOSE 8000
ENTRYPOINT ["oddstree"]
CMD ["--help"]
