# The tests' Java client, for a machine with Docker and no JDK.
ARG KAFKA_VERSION
FROM apache/kafka:${KAFKA_VERSION} AS kafka

FROM eclipse-temurin:21-jdk
WORKDIR /client
COPY --from=kafka /opt/kafka/libs libs
COPY *.java ./
RUN javac -proc:none -cp 'libs/*' *.java
CMD ["java", "-cp", ".:libs/*", "Server"]
