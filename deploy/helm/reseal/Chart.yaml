apiVersion: v2
name: reseal
description: Migrates Kafka topics encrypted by legacy code to AES-GCM envelopes, exactly once
type: application
version: 0.1.0
appVersion: 0.1.0
