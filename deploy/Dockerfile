# From the root of the checkout: docker build -f deploy/Dockerfile -t kafka-reseal:0.1.0 .
FROM node:22.21.1-bookworm-slim AS base
WORKDIR /app

FROM base AS build
COPY .npmrc package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json tsconfig.build.json ./
COPY deploy/bundle.js deploy/licences.js deploy/
COPY libs libs
COPY services services
RUN npm run prepare && npm prune --omit=dev --ignore-scripts --no-audit --no-fund
RUN chmod +x dist/services/cli/bin.cjs && mkdir bin && ln -s ../dist/services/cli/bin.cjs bin/reseal

# The old service of docker-compose.yml.
FROM base AS legacy-producer
COPY --from=build /app/node_modules node_modules
COPY package.json ./
COPY deploy/demo deploy/demo
USER 1000:1000
ENTRYPOINT ["node", "deploy/demo/produce.ts"]

FROM base AS reseal
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/bin bin
COPY LICENSE package.json ./
COPY services/migrator/observe/page services/migrator/observe/page
ENV PATH=/app/bin:$PATH NODE_ENV=production RESEAL_HTTP_ADDRESS=:9464
# A number, so that Kubernetes can see that it is not root.
USER 1000:1000
WORKDIR /data
EXPOSE 9464
ENTRYPOINT ["reseal"]
CMD ["run"]
