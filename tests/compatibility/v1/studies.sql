BEGIN TRANSACTION;
CREATE TABLE application_versions (
    version_id TEXT NOT NULL PRIMARY KEY,
    version_name TEXT NOT NULL UNIQUE,
    version_timestamp INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000),
    created_at INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000)
, "application_name" TEXT DEFAULT NULL);
INSERT INTO "application_versions" VALUES('cbe7ed68-a2c6-4d5b-bb7d-464a8dcaefd7','1',1797865188000,1797865188000,'h2plan');
CREATE TABLE dbos_migrations (version INTEGER NOT NULL PRIMARY KEY);
INSERT INTO "dbos_migrations" VALUES(142);
CREATE TABLE "durable_object_state" (
    "application_name" TEXT NOT NULL,
    "object_name" TEXT NOT NULL,
    "object_id" TEXT NOT NULL,
    "key" TEXT NOT NULL,
    "value" TEXT NOT NULL,
    "serialization" TEXT,
    "updated_at" INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000),
    PRIMARY KEY ("application_name", "object_name", "object_id", "key")
);
CREATE TABLE "external_objects" (
    "object_key" TEXT NOT NULL,
    "store_id" TEXT NOT NULL,
    "workflow_uuid" TEXT NOT NULL,
    "created_at" INTEGER NOT NULL,
    PRIMARY KEY ("store_id", "object_key")
);
CREATE TABLE notifications (
    message_uuid TEXT NOT NULL DEFAULT (hex(randomblob(16))) PRIMARY KEY,
    destination_uuid TEXT NOT NULL,
    topic TEXT,
    message TEXT NOT NULL,
    created_at_epoch_ms INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000), "serialization" TEXT DEFAULT NULL, "consumed" BOOLEAN NOT NULL DEFAULT FALSE, consumed_by_function_id INTEGER,
    FOREIGN KEY (destination_uuid) REFERENCES workflow_status(workflow_uuid) 
        ON UPDATE CASCADE ON DELETE CASCADE
);
CREATE TABLE "operation_outputs" (
    workflow_uuid TEXT NOT NULL,
    function_id INTEGER NOT NULL,
    function_name TEXT NOT NULL DEFAULT '',
    output TEXT,
    error TEXT,
    child_workflow_id TEXT,
    started_at_epoch_ms INTEGER,
    completed_at_epoch_ms INTEGER,
    serialization TEXT,
    application_name TEXT DEFAULT NULL,
    retention_timestamp INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000),
    PRIMARY KEY (workflow_uuid, function_id)
);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',1,'annualising costs','{"$bytes": "ChEKBGdyaWQSCWltcG9ydF9tdwoRCgRncmlkEglleHBvcnRfbXcKGQoEd2luZBIIcG93ZXJfbXcZU2Jb/QDr9kAKGgoFc3RhY2sSCHBvd2VyX213GQAAAACATwJBChwKBHRhbmsSC2NhcGFjaXR5X2tnGQAAAAAAAERA"}',NULL,NULL,1797865189136,1797865189185,'h2plan_json_1','h2plan',1797865189000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',2,'sizing','{"$bytes": "CAEZQnb7QeuLKsEhAAAAAAAAAAAqRgoFYnVzZXMSEGh5ZHJvZ2VuX2RlbWFuZHMgAjoUCglvdXRwdXRfa2cRAAAAAAAAAAA6EwoIaW5wdXRfa2cRAAAAAABj9UAqhgEKBGdyaWQSEGdyaWRfY29ubmVjdGlvbnMYAyoUCglpbXBvcnRfbXcRAAAAAAAAJEAqFAoJZXhwb3J0X213EQAAAAAAACRAMhEKBmV4cG9ydBEAAAAALgY3wToVCgpvdXRwdXRfbXdoEQAAAAAAAAAAOhQKCWlucHV0X213aBECAAAAADvcQCp7CgR3aW5kEgpyZW5ld2FibGVzGAEqHgoIcG93ZXJfbXcRAAAAAAAAGEAZvokEvkAwIUEgAToVCgpvdXRwdXRfbXdoEQEAAAAAQeBAOhQKCWlucHV0X213aBEAAAAAAAAAADoYCg1jdXJ0YWlsZWRfbXdoEQAAAAAAAAAAKpIBCgVzdGFjaxINZWxlY3Ryb2x5c2VycxgCIAEqHgoIcG93ZXJfbXcR/v//////3z8Z/////39P8kAgAToVCgpvdXRwdXRfbXdoEQAAAAAAAAAAOhQKCWlucHV0X213aBH//////xuxQDoUCglvdXRwdXRfa2cR//////9i9UA6EwoIaW5wdXRfa2cRAAAAAAAAAAAqZwoEdGFuaxIPaHlkcm9nZW5fc3RvcmVzIAMqIQoLY2FwYWNpdHlfa2cR////////M0AZ////////iEAgAToUCglvdXRwdXRfa2cR//////+D7EA6EwoIaW5wdXRfa2cR//////+D7EBYCWEAQB7H/bGpP2oRCgdoaWdoc3B5EgYxLjE2LjFqDwoFcHlvbW8SBjYuMTEuMHJLChdidXNlcy5oeWRyb2dlbl9rZ19wZXJfaBIwAAAAAAAAAAAAAAAAAAA+wAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA+wAAAAAAAAAAAckEKDWdyaWQucG93ZXJfbXcSMJqZmZmZmRPAmJmZmZmZDcBpZmZmZmbmv2hmZmZmZv6/AAAAAAAAFsDMzMzMzMwIwHJBCg13aW5kLnBvd2VyX213EjCamZmZmZkVQMzMzMzMzBBANDMzMzMz8z80MzMzMzMDQAAAAAAAABhAzMzMzMzMDEByRQoRd2luZC5jdXJ0YWlsZWRfbXcSMAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAHJCCg5zdGFjay5wb3dlcl9tdxIw/v//////37/+///////fv/7//////9+//v//////37/+///////fv/7//////9+/cksKF3N0YWNrLmh5ZHJvZ2VuX2tnX3Blcl9oEjD///////8jQP///////yNA////////I0D///////8jQP///////yNA////////I0BySgoWdGFuay5oeWRyb2dlbl9rZ19wZXJfaBIw////////I8D///////8zQP///////yPA////////I8D///////8zQP///////yPAckEKDXRhbmsubGV2ZWxfa2cSMP///////zNAAAAAAAAAAAD///////8jQP///////zNAAAAAAAAAAAD///////8jQA=="}',NULL,NULL,1797865189257,1797865189328,'h2plan_json_1','h2plan',1797865189000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',3,'running the AC flow','{"$bytes": "EmsIBhIEbGluZRgEKAQxbLKO/vvIZUA5AAAAAAAAWUBCS2xpbmUgaXMgbG9hZGVkIHRvIDE3NC4zJSAobGltaXQgMTAwJSksIGluIDQgc3RlcChzKSBmcm9tIDIwMjktMTItMzFUMjM6MDBaLhkAAAAAAADwPyESUDyfwdTwPylsso7++8hlQDFPEDmKsAPoP0oCAARRAAAAAACrxT1iOAoEbmVhchIwAAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/YjcKA2ZhchIwVo5apae+8D8Ou4tfsZHwPw4BZBFzHPA/WxDYWzlM8D8SUDyfwdTwP0BvDtPQevA/ajgKBGxpbmUSMIYrdxc0gmNAXKPh8DbGXUALb2l0ISw3QAcunguQFk9AbLKO/vvIZUDLLDlPzxRZQHIwIGc70lAPzD9AsEM0EVfAP4BcIpdiy3M/oEz0SGPQoT/wet/wy37RP+AbYLOoMLc/ggEcChBwb3dlci1ncmlkLW1vZGVsEggxLjEyLjExMIIBEwoKcGFuZGFwb3dlchIFMy41LjY="}',NULL,NULL,1797865189380,1797865191184,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',4,'linearising the grid','{"$bytes": "CroBCrcBCAQSBGxpbmUaBgABBAUCAyIwMFx7etGwCEBiOCRMtbAIQLbH7+XIsAhAQvp+dR2xCEBiOCRMtbAIQLbH7+XIsAhAKjgKBHdpbmQSMAAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPyo5CgVzdGFjaxIwAAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/"}',NULL,NULL,1797865191191,1797865191217,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',5,'sizing','{"$bytes": "CAEZcO06GxiWIMEhb1+9RmzerjwqRgoFYnVzZXMSEGh5ZHJvZ2VuX2RlbWFuZHMgAjoUCglvdXRwdXRfa2cRAAAAAAAAAAA6EwoIaW5wdXRfa2cRAAAAAABj9UAqhgEKBGdyaWQSEGdyaWRfY29ubmVjdGlvbnMYAyoUCglpbXBvcnRfbXcRAAAAAAAAJEAqFAoJZXhwb3J0X213EQAAAAAAACRAMhEKBmV4cG9ydBHA74PNon0ywToVCgpvdXRwdXRfbXdoEQAAAAAAAAAAOhQKCWlucHV0X213aBFnKqydwXbWQCp7CgR3aW5kEgpyZW5ld2FibGVzGAEqHgoIcG93ZXJfbXcRRx419Nu7FkAZ/hksgxtIIEEgAToVCgpvdXRwdXRfbXdoEWYqrJ3BvdpAOhQKCWlucHV0X213aBEAAAAAAAAAADoYCg1jdXJ0YWlsZWRfbXdoEW0haz3KNLBAKpIBCgVzdGFjaxINZWxlY3Ryb2x5c2VycxgCIAEqHgoIcG93ZXJfbXcR6MfL82CM7D8Zt04ASuNVAEEgAToVCgpvdXRwdXRfbXdoEQAAAAAAAAAAOhQKCWlucHV0X213aBH//////xuxQDoUCglvdXRwdXRfa2cR//////9i9UA6EwoIaW5wdXRfa2cRAAAAAAAAAAAqZwoEdGFuaxIPaHlkcm9nZW5fc3RvcmVzIAMqIQoLY2FwYWNpdHlfa2cRFkZBz4ZQOEAZnJcRg6hkjkAgAToUCglvdXRwdXRfa2cRcAjAGmhV4UA6EwoIaW5wdXRfa2cRcAjAGmhV4UBYEGEAAMmHFXihP2oRCgdoaWdoc3B5EgYxLjE2LjFqDwoFcHlvbW8SBjYuMTEuMHJLChdidXNlcy5oeWRyb2dlbl9rZ19wZXJfaBIwAAAAAAAAAAAAAAAAAAA+wAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA+wAAAAAAAAAAAckEKDWdyaWQucG93ZXJfbXcSMDBce3rRsAjAYjgkTLWwCMA5GMQp4y/yvzkYxCnjLwLAtsfv5ciwCMBD+n51HbEIwHJBCg13aW5kLnBvd2VyX213EjAqTm636dMPQGMqF4nN0w9AORjEKeMv8j85GMQp4y8CQLC54iLh0w9ATSSmvtRHC0ByRQoRd2luZC5jdXJ0YWlsZWRfbXcSMKzQFc2qL/I/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAvAUPi61H+z8AAAAAAAAAAHJCCg5zdGFjay5wb3dlcl9tdxIw6MfL82CM7L8EyMvzYIzsvwAAAAAAAAAAAAAAAAAAAADox8vzYIzsv1NQOUm6tdS/cksKF3N0YWNrLmh5ZHJvZ2VuX2tnX3Blcl9oEjDxXF+YvNcxQAJdX5i81zFAAAAAAAAAAAAAAAAAAAAAAPFcX5i81zFAaKSH2yjjGUBySgoWdGFuay5oeWRyb2dlbl9rZ19wZXJfaBIw7lxfmLzXMcD8RUHPhlAoQAAAAAAAAAAAAAAAAAAAAAAcRkHPhlAoQHikh9so4xnAckEKDXRhbmsubGV2ZWxfa2cSMAxGQc+GUDhAHEZBz4ZQKEAeRkHPhlAoQBxGQc+GUChAAAAAAAAAAAB4pIfbKOMZQA=="}',NULL,NULL,1797865191225,1797865191266,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',6,'running the AC flow','{"$bytes": "CAEZAAAAAAAA8D8hTXo/Ekx68D8pBILLxJj5WEAx7IjFkGr32j9KAgAFUQAAAAAArGI9ggEcChBwb3dlci1ncmlkLW1vZGVsEggxLjEyLjExMIIBEwoKcGFuZGFwb3dlchIFMy41LjY="}',NULL,NULL,1797865191272,1797865191474,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',7,'linearising the grid','{"$bytes": "CroBCrcBCAQSBGxpbmUaBgABBAUCAyIwMFx7etGwCEBiOCRMtbAIQLbH7+XIsAhAQvp+dR2xCEBiOCRMtbAIQLbH7+XIsAhAKjgKBHdpbmQSMAAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPyo5CgVzdGFjaxIwAAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/EAE="}',NULL,NULL,1797865191479,1797865191488,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',8,'running the AC flow','{"$bytes": "CAEZAAAAAAAA8D8hTXo/Ekx68D8pBILLxJj5WEAx7IjFkGr32j9KAgAFUQAAAAAArGI9YjgKBG5lYXISMAAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwP2I3CgNmYXISMJtc3KVKevA/3se1Hkp68D/l7Uk0+i3wPx7kTRTYWvA/3Si2fEp68D9Nej8STHrwP2o4CgRsaW5lEjDAgwMTTvlYQB3RxV4y+VhA9bykHAy8QkCBNoH+pohSQFkMpaNF+VhABILLxJj5WEByMMD0Bfzn/bY/QONj+bT9tj+ARomamOCJPwD+KoJgU6k/QFUMdNj9tj+gTjmFcf62P4IBHAoQcG93ZXItZ3JpZC1tb2RlbBIIMS4xMi4xMTCCARMKCnBhbmRhcG93ZXISBTMuNS42"}',NULL,NULL,1797865191493,1797865191745,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('be3c250a932b445197273f5e04bd9237',9,'pricing the plan','{"$bytes": "CToktbLLx1fBEVHHDR0+0RjAGU5Sms2QW2PAIiAKBGdyaWQSBmV4cG9ydBnA74PNon0ywSG2t5XUuqorwCIiCgR3aW5kEghjYXBhY2l0eRn+GSyDG0ggQSHxHs75jVwYQCIjCgVzdGFjaxIIY2FwYWNpdHkZt04ASuNVAEEh5KWJbixx+D8iIgoEdGFuaxIIY2FwYWNpdHkZnJcRg6hkjkAhG2E/Wu28hj8qDwoEd2luZBHx7pkNyHszQDLdAlBsYW50cywgYmF0dGVyaWVzLCBmdWVsIGNlbGxzIGFuZCB0cmFkZSB3aXRoIHRoZSBncmlkIGZvcm0gb25lIHBvb2wsIG5ldCBvZiBleHBvcnQgcmV2ZW51ZSwgYW5kIGV2ZXJ5IE1XaCB1c2VkIGJ5IGEgbG9hZCBvciBhbiBlbGVjdHJvbHlzZXIgYmVhcnMgdGhlIHNhbWUgcGFydCBvZiBpdC4gSHlkcm9nZW4gYmVhcnMgaXRzIGVsZWN0cm9seXNlcnMnIHBhcnQsIHBsdXMgdGhlIGVsZWN0cm9seXNlcnMgYW5kIHN0b3Jlcy4gSHlkcm9nZW4gYnVybnQgaW4gZnVlbCBjZWxscyBpcyBjaGFyZ2VkIGJhY2sgdG8gdGhlIHBvb2wuIFRoZSBjb3N0IG9mIHVuc2VydmVkIGRlbWFuZCBpcyBpbiBuZWl0aGVyIGZpZ3VyZS4="}',NULL,NULL,1797865191751,1797865191756,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('3dff15fe5d494ad099be3f14e10fd673',1,'annualising costs','{"$bytes": "ChEKBGdyaWQSCWltcG9ydF9tdwoRCgRncmlkEglleHBvcnRfbXcKGQoEd2luZBIIcG93ZXJfbXcZU2Jb/QDr9kAKGgoFc3RhY2sSCHBvd2VyX213GQAAAACATwJBChwKBHRhbmsSC2NhcGFjaXR5X2tnGQAAAAAAAERA"}',NULL,NULL,1797865191785,1797865191791,'h2plan_json_1','h2plan',1797865191000);
INSERT INTO "operation_outputs" VALUES('3dff15fe5d494ad099be3f14e10fd673',2,'sizing','{"$bytes": "CAEZQnb7QeuLKsEhAAAAAAAAAAAqRgoFYnVzZXMSEGh5ZHJvZ2VuX2RlbWFuZHMgAjoUCglvdXRwdXRfa2cRAAAAAAAAAAA6EwoIaW5wdXRfa2cRAAAAAABj9UAqhgEKBGdyaWQSEGdyaWRfY29ubmVjdGlvbnMYAyoUCglpbXBvcnRfbXcRAAAAAAAAJEAqFAoJZXhwb3J0X213EQAAAAAAACRAMhEKBmV4cG9ydBEAAAAALgY3wToVCgpvdXRwdXRfbXdoEQAAAAAAAAAAOhQKCWlucHV0X213aBECAAAAADvcQCp7CgR3aW5kEgpyZW5ld2FibGVzGAEqHgoIcG93ZXJfbXcRAAAAAAAAGEAZvokEvkAwIUEgAToVCgpvdXRwdXRfbXdoEQEAAAAAQeBAOhQKCWlucHV0X213aBEAAAAAAAAAADoYCg1jdXJ0YWlsZWRfbXdoEQAAAAAAAAAAKpIBCgVzdGFjaxINZWxlY3Ryb2x5c2VycxgCIAEqHgoIcG93ZXJfbXcR/v//////3z8Z/////39P8kAgAToVCgpvdXRwdXRfbXdoEQAAAAAAAAAAOhQKCWlucHV0X213aBH//////xuxQDoUCglvdXRwdXRfa2cR//////9i9UA6EwoIaW5wdXRfa2cRAAAAAAAAAAAqZwoEdGFuaxIPaHlkcm9nZW5fc3RvcmVzIAMqIQoLY2FwYWNpdHlfa2cR////////M0AZ////////iEAgAToUCglvdXRwdXRfa2cR//////+D7EA6EwoIaW5wdXRfa2cR//////+D7EBYCWEAgO/T/QuSP2oRCgdoaWdoc3B5EgYxLjE2LjFqDwoFcHlvbW8SBjYuMTEuMHJLChdidXNlcy5oeWRyb2dlbl9rZ19wZXJfaBIwAAAAAAAAAAAAAAAAAAA+wAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA+wAAAAAAAAAAAckEKDWdyaWQucG93ZXJfbXcSMJqZmZmZmRPAmJmZmZmZDcBpZmZmZmbmv2hmZmZmZv6/AAAAAAAAFsDMzMzMzMwIwHJBCg13aW5kLnBvd2VyX213EjCamZmZmZkVQMzMzMzMzBBANDMzMzMz8z80MzMzMzMDQAAAAAAAABhAzMzMzMzMDEByRQoRd2luZC5jdXJ0YWlsZWRfbXcSMAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAHJCCg5zdGFjay5wb3dlcl9tdxIw/v//////37/+///////fv/7//////9+//v//////37/+///////fv/7//////9+/cksKF3N0YWNrLmh5ZHJvZ2VuX2tnX3Blcl9oEjD///////8jQP///////yNA////////I0D///////8jQP///////yNA////////I0BySgoWdGFuay5oeWRyb2dlbl9rZ19wZXJfaBIw////////I8D///////8zQP///////yPA////////I8D///////8zQP///////yPAckEKDXRhbmsubGV2ZWxfa2cSMP///////zNAAAAAAAAAAAD///////8jQP///////zNAAAAAAAAAAAD///////8jQA=="}',NULL,NULL,1797865191800,1797865191828,'h2plan_json_1','h2plan',1797865191000);
CREATE TABLE queues (
    queue_id TEXT PRIMARY KEY DEFAULT (hex(randomblob(16))),
    name TEXT NOT NULL UNIQUE,
    concurrency INTEGER,
    worker_concurrency INTEGER,
    rate_limit_max INTEGER,
    rate_limit_period_sec REAL,
    priority_enabled BOOLEAN NOT NULL DEFAULT FALSE,
    partition_queue BOOLEAN NOT NULL DEFAULT FALSE,
    polling_interval_sec REAL NOT NULL DEFAULT 1.0,
    created_at INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000),
    updated_at INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000)
, "application_name" TEXT DEFAULT NULL, "partition_concurrency" INTEGER DEFAULT NULL, "partition_worker_concurrency" INTEGER DEFAULT NULL, "partition_rate_limit_max" INTEGER DEFAULT NULL, "partition_rate_limit_period_sec" REAL DEFAULT NULL);
CREATE TABLE streams (
    workflow_uuid TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    "offset" INTEGER NOT NULL, function_id INTEGER NOT NULL DEFAULT 0, "serialization" TEXT DEFAULT NULL,
    PRIMARY KEY (workflow_uuid, key, "offset"),
    FOREIGN KEY (workflow_uuid) REFERENCES workflow_status(workflow_uuid) 
        ON UPDATE CASCADE ON DELETE CASCADE
);
CREATE TABLE workflow_events (
    workflow_uuid TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL, "serialization" TEXT DEFAULT NULL,
    PRIMARY KEY (workflow_uuid, key),
    FOREIGN KEY (workflow_uuid) REFERENCES workflow_status(workflow_uuid) 
        ON UPDATE CASCADE ON DELETE CASCADE
);
CREATE TABLE workflow_events_history (
    workflow_uuid TEXT NOT NULL,
    function_id INTEGER NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL, "serialization" TEXT DEFAULT NULL,
    PRIMARY KEY (workflow_uuid, function_id, key),
    FOREIGN KEY (workflow_uuid) REFERENCES workflow_status(workflow_uuid)
        ON UPDATE CASCADE ON DELETE CASCADE
);
CREATE TABLE workflow_input (
    workflow_uuid TEXT NOT NULL PRIMARY KEY,
    inputs TEXT,
    retention_timestamp INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000)
);
INSERT INTO "workflow_input" VALUES('be3c250a932b445197273f5e04bd9237','{"args": [{"$bytes": "CAESBGNhc2UaA0VVUiIfCgYI8JTvhgcSBgjQvfCGBxg8IgtFdXJvcGUvT3NsbyoSCbgehetRuK4/EQAAAAAAADRAMhgIAxgZIAEp8WjjiLX45D4xAAAAAADAgkA6fQgBEgRuZWFyGQAAAAAAAPA/IhIJmpmZmZmZuT8hAAAAAAAAWUAqDwoEbmVhchEAAAAAAAAkQCoOCgNmYXIRAAAAAAAAJEAyNQoEbGluZRoEbmVhciIDZmFyKQAAAAAAAPA/MQAAAAAAAPA/OQAAAAAAAOA/SQAAAAAAAAhAqgE7CgVidXNlcyIyEjAAAAAAAAAAAAAAAAAAAD5AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAD5AAAAAAAAAAACyAWEKBGdyaWQaBG5lYXIhAAAAAAAA8D8oATIJCQAAAAAAACRAOgkJAAAAAAAAJEBCMhIwAAAAAAAAREAAAAAAAIBGQAAAAAAAAElAAAAAAACAS0AAAAAAAABOQAAAAAAAQFBAugFnCgR3aW5kGgNmYXIhAAAAAAAA8D8oATIbGQAAAACATzJBIQAAAAAAADlAOQAAAAAAABhAOjISMM3MzMzMzOw/ZmZmZmZm5j+amZmZmZnJP5qZmZmZmdk/AAAAAAAA8D8zMzMzMzPjP9IBKwoFc3RhY2saA2ZhciEAAAAAAADwPygBOgkRAAAAAIBPAkFBAAAAAAAASUDiAREKBHRhbmsiCREAAAAAAABEQA=="}], "kwargs": {}}',1797865189000);
INSERT INTO "workflow_input" VALUES('3dff15fe5d494ad099be3f14e10fd673','{"args": [{"$bytes": "CAESBGNhc2UaA0VVUiIfCgYI8JTvhgcSBgjQvfCGBxg8IgtFdXJvcGUvT3NsbyoSCbgehetRuK4/EQAAAAAAADRAMhgIAxgZIAEp8WjjiLX45D4xAAAAAADAgkA6fQgBEgRuZWFyGQAAAAAAAPA/IhIJmpmZmZmZuT8hAAAAAAAAWUAqDwoEbmVhchEAAAAAAAAkQCoOCgNmYXIRAAAAAAAAJEAyNQoEbGluZRoEbmVhciIDZmFyKQAAAAAAAPA/MQAAAAAAAPA/OQAAAAAAAOA/SQAAAAAAAAhAqgE7CgVidXNlcyIyEjAAAAAAAAAAAAAAAAAAAD5AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAD5AAAAAAAAAAACyAWEKBGdyaWQaBG5lYXIhAAAAAAAA8D8oATIJCQAAAAAAACRAOgkJAAAAAAAAJEBCMhIwAAAAAAAAREAAAAAAAIBGQAAAAAAAAElAAAAAAACAS0AAAAAAAABOQAAAAAAAQFBAugFnCgR3aW5kGgNmYXIhAAAAAAAA8D8oATIbGQAAAACATzJBIQAAAAAAADlAOQAAAAAAABhAOjISMM3MzMzMzOw/ZmZmZmZm5j+amZmZmZnJP5qZmZmZmdk/AAAAAAAA8D8zMzMzMzPjP9IBKwoFc3RhY2saA2ZhciEAAAAAAADwPygBOgkRAAAAAIBPAkFBAAAAAAAASUDiAREKBHRhbmsiCREAAAAAAABEQA=="}], "kwargs": {}}',1797865191000);
CREATE TABLE workflow_output (
    workflow_uuid TEXT NOT NULL PRIMARY KEY,
    output TEXT,
    error TEXT,
    retention_timestamp INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000)
);
INSERT INTO "workflow_output" VALUES('be3c250a932b445197273f5e04bd9237','{"$bytes": "CAEaBGNhc2UiA0VVUiofCgYI8JTvhgcSBgjQvfCGBxg8IgtFdXJvcGUvT3NsbzLJCQgBGXDtOhsYliDBIW9fvUZs3q48KkYKBWJ1c2VzEhBoeWRyb2dlbl9kZW1hbmRzIAI6FAoJb3V0cHV0X2tnEQAAAAAAAAAAOhMKCGlucHV0X2tnEQAAAAAAY/VAKoYBCgRncmlkEhBncmlkX2Nvbm5lY3Rpb25zGAMqFAoJaW1wb3J0X213EQAAAAAAACRAKhQKCWV4cG9ydF9tdxEAAAAAAAAkQDIRCgZleHBvcnQRwO+DzaJ9MsE6FQoKb3V0cHV0X213aBEAAAAAAAAAADoUCglpbnB1dF9td2gRZyqsncF21kAqewoEd2luZBIKcmVuZXdhYmxlcxgBKh4KCHBvd2VyX213EUceNfTbuxZAGf4ZLIMbSCBBIAE6FQoKb3V0cHV0X213aBFmKqydwb3aQDoUCglpbnB1dF9td2gRAAAAAAAAAAA6GAoNY3VydGFpbGVkX213aBFtIWs9yjSwQCqSAQoFc3RhY2sSDWVsZWN0cm9seXNlcnMYAiABKh4KCHBvd2VyX213EejHy/NgjOw/GbdOAErjVQBBIAE6FQoKb3V0cHV0X213aBEAAAAAAAAAADoUCglpbnB1dF9td2gR//////8bsUA6FAoJb3V0cHV0X2tnEf//////YvVAOhMKCGlucHV0X2tnEQAAAAAAAAAAKmcKBHRhbmsSD2h5ZHJvZ2VuX3N0b3JlcyADKiEKC2NhcGFjaXR5X2tnERZGQc+GUDhAGZyXEYOoZI5AIAE6FAoJb3V0cHV0X2tnEXAIwBpoVeFAOhMKCGlucHV0X2tnEXAIwBpoVeFAWBBhAADJhxV4oT9qEQoHaGlnaHNweRIGMS4xNi4xag8KBXB5b21vEgY2LjExLjBySwoXYnVzZXMuaHlkcm9nZW5fa2dfcGVyX2gSMAAAAAAAAAAAAAAAAAAAPsAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAPsAAAAAAAAAAAHJBCg1ncmlkLnBvd2VyX213EjAwXHt60bAIwGI4JEy1sAjAORjEKeMv8r85GMQp4y8CwLbH7+XIsAjAQ/p+dR2xCMByQQoNd2luZC5wb3dlcl9tdxIwKk5ut+nTD0BjKheJzdMPQDkYxCnjL/I/ORjEKeMvAkCwueIi4dMPQE0kpr7URwtAckUKEXdpbmQuY3VydGFpbGVkX213EjCs0BXNqi/yPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAALwFD4utR/s/AAAAAAAAAAByQgoOc3RhY2sucG93ZXJfbXcSMOjHy/NgjOy/BMjL82CM7L8AAAAAAAAAAAAAAAAAAAAA6MfL82CM7L9TUDlJurXUv3JLChdzdGFjay5oeWRyb2dlbl9rZ19wZXJfaBIw8VxfmLzXMUACXV+YvNcxQAAAAAAAAAAAAAAAAAAAAADxXF+YvNcxQGikh9so4xlAckoKFnRhbmsuaHlkcm9nZW5fa2dfcGVyX2gSMO5cX5i81zHA/EVBz4ZQKEAAAAAAAAAAAAAAAAAAAAAAHEZBz4ZQKEB4pIfbKOMZwHJBCg10YW5rLmxldmVsX2tnEjAMRkHPhlA4QBxGQc+GUChAHkZBz4ZQKEAcRkHPhlAoQAAAAAAAAAAAeKSH2yjjGUA6xwIIARkAAAAAAADwPyFNej8STHrwPykEgsvEmPlYQDHsiMWQavfaP0oCAAVRAAAAAACsYj1iOAoEbmVhchIwAAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/YjcKA2ZhchIwm1zcpUp68D/ex7UeSnrwP+XtSTT6LfA/HuRNFNha8D/dKLZ8SnrwP016PxJMevA/ajgKBGxpbmUSMMCDAxNO+VhAHdHFXjL5WED1vKQcDLxCQIE2gf6miFJAWQylo0X5WEAEgsvEmPlYQHIwwPQF/Of9tj9A42P5tP22P4BGiZqY4Ik/AP4qgmBTqT9AVQx02P22P6BOOYVx/rY/ggEcChBwb3dlci1ncmlkLW1vZGVsEggxLjEyLjExMIIBEwoKcGFuZGFwb3dlchIFMy41LjZCsgMSawgGEgRsaW5lGAQoBDFsso7++8hlQDkAAAAAAABZQEJLbGluZSBpcyBsb2FkZWQgdG8gMTc0LjMlIChsaW1pdCAxMDAlKSwgaW4gNCBzdGVwKHMpIGZyb20gMjAyOS0xMi0zMVQyMzowMFouGQAAAAAAAPA/IRJQPJ/B1PA/KWyyjv77yGVAMU8QOYqwA+g/SgIABFEAAAAAAKvFPWI4CgRuZWFyEjAAAAAAAADwPwAAAAAAAPA/AAAAAAAA8D8AAAAAAADwPwAAAAAAAPA/AAAAAAAA8D9iNwoDZmFyEjBWjlqlp77wPw67i1+xkfA/DgFkEXMc8D9bENhbOUzwPxJQPJ/B1PA/QG8O09B68D9qOAoEbGluZRIwhit3FzSCY0Bco+HwNsZdQAtvaXQhLDdABy6eC5AWT0Bsso7++8hlQMssOU/PFFlAcjAgZzvSUA/MP0CwQzQRV8A/gFwil2LLcz+gTPRIY9ChP/B63/DLftE/4Btgs6gwtz+CARwKEHBvd2VyLWdyaWQtbW9kZWwSCDEuMTIuMTEwggETCgpwYW5kYXBvd2VyEgUzLjUuNkoSCZqZmZmZmbk/IQAAAAAAAFlAUngIARFCdvtB64sqwSprCAYSBGxpbmUYBCgEMWyyjv77yGVAOQAAAAAAAFlAQktsaW5lIGlzIGxvYWRlZCB0byAxNzQuMyUgKGxpbWl0IDEwMCUpLCBpbiA0IHN0ZXAocykgZnJvbSAyMDI5LTEyLTMxVDIzOjAwWi5SGAgCEXDtOhsYliDBGaQRgU2m6xNBIAYwAVqbBAk6JLWyy8dXwRFRxw0dPtEYwBlOUprNkFtjwCIgCgRncmlkEgZleHBvcnQZwO+DzaJ9MsEhtreV1LqqK8AiIgoEd2luZBIIY2FwYWNpdHkZ/hksgxtIIEEh8R7O+Y1cGEAiIwoFc3RhY2sSCGNhcGFjaXR5GbdOAErjVQBBIeSliW4scfg/IiIKBHRhbmsSCGNhcGFjaXR5GZyXEYOoZI5AIRthP1rtvIY/Kg8KBHdpbmQR8e6ZDch7M0Ay3QJQbGFudHMsIGJhdHRlcmllcywgZnVlbCBjZWxscyBhbmQgdHJhZGUgd2l0aCB0aGUgZ3JpZCBmb3JtIG9uZSBwb29sLCBuZXQgb2YgZXhwb3J0IHJldmVudWUsIGFuZCBldmVyeSBNV2ggdXNlZCBieSBhIGxvYWQgb3IgYW4gZWxlY3Ryb2x5c2VyIGJlYXJzIHRoZSBzYW1lIHBhcnQgb2YgaXQuIEh5ZHJvZ2VuIGJlYXJzIGl0cyBlbGVjdHJvbHlzZXJzJyBwYXJ0LCBwbHVzIHRoZSBlbGVjdHJvbHlzZXJzIGFuZCBzdG9yZXMuIEh5ZHJvZ2VuIGJ1cm50IGluIGZ1ZWwgY2VsbHMgaXMgY2hhcmdlZCBiYWNrIHRvIHRoZSBwb29sLiBUaGUgY29zdCBvZiB1bnNlcnZlZCBkZW1hbmQgaXMgaW4gbmVpdGhlciBmaWd1cmUuakBhMGE3NGQ1YTlhYzIzNDc1NzQ4OTRiN2ZjNzYxYTI1Mzk1Yzc2MjMzZGMyZThlODViNTJhNDkzMGZkMmZhOGMxcg8KBmgycGxhbhIFMC4xLjByEwoKcGFuZGFwb3dlchIFMy41LjZyEQoHaGlnaHNweRIGMS4xNi4xcg8KBXB5b21vEgY2LjExLjByHAoQcG93ZXItZ3JpZC1tb2RlbBIIMS4xMi4xMTA="}',NULL,1797865191000);
CREATE TABLE workflow_schedules (
    schedule_id TEXT PRIMARY KEY,
    schedule_name TEXT NOT NULL UNIQUE,
    workflow_name TEXT NOT NULL,
    workflow_class_name TEXT,
    schedule TEXT NOT NULL,
    status TEXT NOT NULL DEFAULT 'ACTIVE',
    context TEXT NOT NULL
, "last_fired_at" TEXT DEFAULT NULL, "automatic_backfill" BOOLEAN NOT NULL DEFAULT FALSE, "cron_timezone" TEXT DEFAULT NULL, "queue_name" TEXT DEFAULT NULL, "application_name" TEXT DEFAULT NULL, "object_name" TEXT DEFAULT NULL, "object_id" TEXT DEFAULT NULL, "queue_partition_key" TEXT DEFAULT NULL);
CREATE TABLE workflow_status (
    workflow_uuid TEXT PRIMARY KEY,
    status TEXT,
    name TEXT,
    authenticated_user TEXT,
    assumed_role TEXT,
    authenticated_roles TEXT,
    request TEXT,
    output TEXT,
    error TEXT,
    executor_id TEXT,
    created_at INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000),
    updated_at INTEGER NOT NULL DEFAULT (strftime('%s','now') * 1000),
    application_version TEXT,
    application_id TEXT,
    class_name TEXT DEFAULT NULL,
    config_name TEXT DEFAULT NULL,
    recovery_attempts INTEGER DEFAULT 0,
    queue_name TEXT,
    workflow_timeout_ms INTEGER,
    workflow_deadline_epoch_ms INTEGER,
    inputs TEXT,
    started_at_epoch_ms INTEGER,
    deduplication_id TEXT,
    priority INTEGER NOT NULL DEFAULT 0
, queue_partition_key TEXT, forked_from TEXT, "owner_xid" TEXT DEFAULT NULL, "parent_workflow_id" TEXT DEFAULT NULL, "serialization" TEXT DEFAULT NULL, "delay_until_epoch_ms" BIGINT DEFAULT NULL, "was_forked_from" BOOLEAN NOT NULL DEFAULT FALSE, "rate_limited" BOOLEAN NOT NULL DEFAULT FALSE, "completed_at" BIGINT, "attributes" TEXT, "schedule_name" TEXT, "debounce_deadline_epoch_ms" BIGINT DEFAULT NULL, "is_debounced" BOOLEAN NOT NULL DEFAULT FALSE, "application_name" TEXT DEFAULT NULL, "creator_xid" TEXT DEFAULT NULL, "suspend_key" TEXT DEFAULT NULL, "archive_pending" BOOLEAN DEFAULT NULL, "result_waiter_ids" TEXT DEFAULT NULL, "object_name" TEXT DEFAULT NULL, "object_id" TEXT DEFAULT NULL);
INSERT INTO "workflow_status" VALUES('be3c250a932b445197273f5e04bd9237','SUCCESS','sizing_study',NULL,NULL,NULL,NULL,NULL,NULL,'gateway',1797865189000,1797865191000,'1','',NULL,NULL,1,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,'h2plan_json_1',NULL,0,0,1797865191000,'null',NULL,NULL,0,'h2plan','796e1e06-3678-45de-a202-122adba2bcf4',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "workflow_status" VALUES('3dff15fe5d494ad099be3f14e10fd673','PENDING','sizing_study',NULL,NULL,NULL,NULL,NULL,NULL,'gateway',1797865191000,1797865191000,'1','',NULL,NULL,1,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'4d4ac6f8-66a3-4569-8167-ba23d974d8e4',NULL,'h2plan_json_1',NULL,0,0,NULL,'null',NULL,NULL,0,'h2plan','4d4ac6f8-66a3-4569-8167-ba23d974d8e4',NULL,NULL,NULL,NULL,NULL);
CREATE INDEX workflow_status_created_at_index ON workflow_status (created_at);
CREATE INDEX idx_workflow_topic ON notifications (destination_uuid, topic);
CREATE INDEX "idx_workflow_status_delayed" ON "workflow_status" ("delay_until_epoch_ms") WHERE status = 'DELAYED';
CREATE INDEX "idx_workflow_status_forked_from" ON "workflow_status" ("forked_from") WHERE "forked_from" IS NOT NULL;
CREATE INDEX "idx_workflow_status_parent_workflow_id" ON "workflow_status" ("parent_workflow_id") WHERE "parent_workflow_id" IS NOT NULL;
CREATE UNIQUE INDEX "uq_workflow_status_dedup_id" ON "workflow_status" ("queue_name", "deduplication_id") WHERE "deduplication_id" IS NOT NULL;
CREATE INDEX "idx_workflow_status_pending" ON "workflow_status" ("created_at") WHERE "status" = 'PENDING';
CREATE INDEX "idx_workflow_status_failed" ON "workflow_status" ("status", "created_at") WHERE "status" IN ('ERROR', 'CANCELLED', 'MAX_RECOVERY_ATTEMPTS_EXCEEDED');
CREATE INDEX "idx_workflow_status_rate_limited" ON "workflow_status" ("queue_name", "started_at_epoch_ms") WHERE "rate_limited" = TRUE;
CREATE INDEX "idx_workflow_status_completed_at" ON "workflow_status" ("completed_at") WHERE "completed_at" IS NOT NULL;
CREATE INDEX "idx_workflow_status_started_at" ON "workflow_status" ("started_at_epoch_ms") WHERE "started_at_epoch_ms" IS NOT NULL;
CREATE INDEX "idx_workflow_status_schedule_name" ON "workflow_status" ("schedule_name") WHERE "schedule_name" IS NOT NULL;
CREATE UNIQUE INDEX "uq_application_versions_owner_version"
    ON application_versions ("application_name", "version_name")
    WHERE "application_name" IS NOT NULL;
CREATE UNIQUE INDEX "uq_application_versions_unclaimed_version"
    ON application_versions ("version_name")
    WHERE "application_name" IS NULL;
CREATE INDEX idx_workflow_input_retention
    ON workflow_input (retention_timestamp);
CREATE INDEX idx_workflow_output_retention
    ON workflow_output (retention_timestamp);
CREATE INDEX idx_operation_outputs_retention
    ON operation_outputs (retention_timestamp);
CREATE INDEX "idx_workflow_status_in_flight_v2" ON "workflow_status" ("queue_name", "status", "priority", "created_at", "application_name") WHERE "status" IN ('ENQUEUED', 'PENDING');
CREATE INDEX "idx_workflow_status_partition_dequeue_v3" ON "workflow_status" ("queue_name", "status", "queue_partition_key", "priority", "created_at", "workflow_uuid", "application_name") WHERE "status" IN ('ENQUEUED', 'PENDING') AND "queue_partition_key" IS NOT NULL;
CREATE INDEX "idx_operation_outputs_completed_at_function_name_v2" ON "operation_outputs" ("completed_at_epoch_ms", "function_name", "application_name");
CREATE INDEX "idx_application_versions_timestamp" ON "application_versions" ("version_timestamp" DESC);
CREATE INDEX "idx_application_versions_owner_timestamp" ON "application_versions" ("application_name", "version_timestamp" DESC);
CREATE INDEX "idx_workflow_status_suspended" ON "workflow_status" ("delay_until_epoch_ms") WHERE "status" = 'SUSPENDED';
CREATE INDEX "idx_workflow_status_deadline_v2" ON "workflow_status" ("workflow_deadline_epoch_ms") WHERE "status" IN ('ENQUEUED', 'PENDING', 'DELAYED', 'SUSPENDED') AND "workflow_deadline_epoch_ms" IS NOT NULL;
CREATE INDEX "idx_external_objects_store_created_at" ON "external_objects" ("store_id", "created_at");
CREATE INDEX "idx_workflow_status_archive_pending" ON "workflow_status" ("application_name", "completed_at", "workflow_uuid") WHERE "archive_pending" IS TRUE;
CREATE INDEX "idx_workflow_status_object" ON "workflow_status" ("object_name", "created_at", "application_name") WHERE "object_name" IS NOT NULL;
CREATE INDEX "idx_workflow_status_object_id" ON "workflow_status" ("object_id", "created_at", "application_name") WHERE "object_id" IS NOT NULL;
COMMIT;
