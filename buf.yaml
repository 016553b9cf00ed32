version: v2
modules:
  - path: api/proto
    lint:
      use: [STANDARD, COMMENTS]
  - path: internal/record
    lint:
      use: [STANDARD, COMMENTS]
      # The store has a format version of its own.
      except: [PACKAGE_VERSION_SUFFIX, PACKAGE_DIRECTORY_MATCH]
  - path: internal/server/peer
    lint:
      use: [STANDARD, COMMENTS]
      # Only controllers speak it.
      except: [PACKAGE_VERSION_SUFFIX, PACKAGE_DIRECTORY_MATCH]
