"""Avro and Protobuf messages, whose schemas a Schema Registry keeps."""
