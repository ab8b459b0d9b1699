# tools/contracts.py runs buf on a copy of protos/ with Google's imports laid beside it.
version: v2
modules:
  - path: protos
    lint:
      use: [STANDARD, COMMENTS]
      # SubmitStudy returns a google.longrunning.Operation.
      ignore_only:
        RPC_RESPONSE_STANDARD_NAME: [protos/h2plan_api/v1/study.proto]
        RPC_REQUEST_RESPONSE_UNIQUE: [protos/h2plan_api/v1/study.proto]
      ignore: [protos/google]
    breaking:
      use: [FILE]
      ignore: [protos/google]
