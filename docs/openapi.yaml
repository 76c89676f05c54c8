openapi: 3.1.0
info:
  title: pam-rbac
  version: '1'
  license:
    name: MIT
    identifier: MIT
  description: |
    The HTTP API of rbac-authd; api.md has its conventions. The routes under /v1/bridge are private
    to rbac-bridge, and are left out.

    Root may call every operation. `x-access` says who else may:

    - `anyone`: it is public, or the request brings its own credential.
    - `known`: any user or service, for their own affairs.
    - `read`: whoever has `x-permission`.
    - `write`: the same, and a person needs a token with the audience `admin`.
    - `root`: nobody.

    The permission is asked in the tenant `default`, or with `x-per-tenant` in the tenant concerned.
servers:
- url: http://localhost
  description: On the Unix socket /run/rbac/api.sock.
security:
- {}
- bearer: []

paths:
  /v1/check:
    post:
      operationId: check
      summary: Ask whether a subject may do something
      description: Asking about others by name takes rbac/decision:query. A denial is a 200.
      x-access: anyone
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Query'}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Verdict'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/checks:
    post:
      operationId: check.batch
      summary: Answer up to 4,096 queries
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [queries]
              properties:
                queries: {type: array, items: {$ref: '#/components/schemas/Query'}}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [results]
                properties:
                  results: {type: array, items: {$ref: '#/components/schemas/Verdict'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/health:
    get:
      operationId: health
      summary: Whether the daemon answers
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: {type: string}
        default: {$ref: '#/components/responses/Problem'}

  /v1/status:
    get:
      operationId: status
      summary: Describe the daemon
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [version, initialized, mode, host, tenant, uptime, counts, counters, warnings]
                properties:
                  version: {type: string}
                  initialized: {type: boolean}
                  mode: {type: string, enum: [standard, open]}
                  host: {type: string}
                  tenant: {type: string}
                  uptime: {type: integer}
                  counts: {type: object}
                  counters: {type: object}
                  warnings: {type: array, items: {type: string}}
                additionalProperties: true
        default: {$ref: '#/components/responses/Problem'}

  /metrics:
    get:
      operationId: metrics
      summary: Counters for Prometheus
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            text/plain: {schema: {type: string}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/init:
    post:
      operationId: init
      summary: Add the first admin and the starter roles
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [admin]
              properties:
                admin: {type: string}
                password: {type: string, format: password}
                full_name: {type: string}
                email: {type: string}
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema:
                type: object
                required: [user]
                properties:
                  user: {$ref: '#/components/schemas/User'}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users:
    get:
      operationId: user.list
      summary: List users
      x-access: read
      x-permission: rbac/user:read
      parameters:
      - {name: email, in: query, schema: {type: string}}
      - {name: disabled, in: query, schema: {type: boolean}}
      - {name: groups, in: query, schema: {type: string}}
      - {name: source, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/User'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: user.add
      summary: Add a user
      description: Without `roles` the user gets observer, if that role exists.
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/User'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/User'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: user.show
      summary: Show a user
      description: Another user takes rbac/user:read.
      x-access: known
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/User'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: user.set
      summary: Change a user
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                uid: {type: integer}
                gid: {type: integer}
                full_name: {type: [string, 'null']}
                email: {type: [string, 'null']}
                shell: {type: [string, 'null']}
                home: {type: [string, 'null']}
                disabled: {type: boolean}
                expires: {type: [string, 'null'], format: date-time}
                password_hash: {type: [string, 'null']}
                must_change_password: {type: boolean}
                protected: {type: boolean}
                password_min_days: {type: [integer, 'null']}
                password_max_days: {type: [integer, 'null']}
                password_warn_days: {type: [integer, 'null']}
                password_inactive_days: {type: [integer, 'null']}
                ssh_keys: {type: array, items: {type: string}}
                add_ssh_keys: {type: array, items: {type: string}}
                remove_ssh_keys: {type: array, items: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/User'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: user.delete
      summary: Delete a user
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/groups:
    get:
      operationId: group.list
      summary: List groups
      x-access: read
      x-permission: rbac/group:read
      parameters:
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Group'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: group.add
      summary: Add a group
      x-access: write
      x-permission: rbac/group:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Group'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Group'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/groups/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: group.show
      summary: Show a group
      x-access: read
      x-permission: rbac/group:read
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Group'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: group.set
      summary: Change a group
      x-access: write
      x-permission: rbac/group:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                gid: {type: integer}
                description: {type: [string, 'null']}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Group'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: group.delete
      summary: Delete a group
      x-access: write
      x-permission: rbac/group:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/groups/{name}/members/{user}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    - {$ref: '#/components/parameters/User'}
    put:
      operationId: group.add-member
      summary: Put a user in a group
      x-access: write
      x-permission: rbac/group:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: group.remove-member
      summary: Take a user out of a group
      x-access: write
      x-permission: rbac/group:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/services:
    get:
      operationId: service.list
      summary: List services
      x-access: read
      x-permission: rbac/service:read
      parameters:
      - {name: unix_user, in: query, schema: {type: string}}
      - {name: disabled, in: query, schema: {type: boolean}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Service'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: service.add
      summary: Add a service
      x-access: write
      x-permission: rbac/service:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Service'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Service'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/services/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: service.show
      summary: Show a service
      x-access: read
      x-permission: rbac/service:read
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Service'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: service.set
      summary: Change a service
      x-access: write
      x-permission: rbac/service:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                description: {type: [string, 'null']}
                unix_user: {type: [string, 'null']}
                disabled: {type: boolean}
                namespaces: {type: array, items: {type: string}}
                add_namespaces: {type: array, items: {type: string}}
                remove_namespaces: {type: array, items: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Service'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: service.delete
      summary: Delete a service
      x-access: write
      x-permission: rbac/service:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/tenants:
    get:
      operationId: tenant.list
      summary: List tenants
      x-access: read
      x-permission: rbac/tenant:read
      parameters:
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Tenant'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: tenant.add
      summary: Add a tenant
      x-access: write
      x-permission: rbac/tenant:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/tenants/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: tenant.show
      summary: Show a tenant
      x-access: read
      x-permission: rbac/tenant:read
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: tenant.set
      summary: Change a tenant
      x-access: write
      x-permission: rbac/tenant:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                single_role: {type: boolean}
                description: {type: [string, 'null']}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tenant'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: tenant.delete
      summary: Delete a tenant
      x-access: write
      x-permission: rbac/tenant:write
      parameters:
      - name: cascade
        in: query
        description: Also delete what uses it.
        schema: {type: boolean}
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/tenants/{tenant}/members:
    parameters:
    - {$ref: '#/components/parameters/Tenant'}
    get:
      operationId: tenant.members
      summary: List a tenant's members
      x-access: read
      x-permission: rbac/assignment:read
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Member'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}

  /v1/tenants/{tenant}/members/{subject}:
    parameters:
    - {$ref: '#/components/parameters/Tenant'}
    - {$ref: '#/components/parameters/Subject'}
    put:
      operationId: tenant.add-member
      summary: Replace a subject's roles in a tenant with one
      x-access: write
      x-permission: rbac/assignment:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [role]
              properties:
                role: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: tenant.remove-member
      summary: Remove all of a subject's roles in a tenant
      x-access: write
      x-permission: rbac/assignment:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/roles:
    get:
      operationId: role.list
      summary: List roles
      x-access: read
      x-permission: rbac/role:read
      x-per-tenant: true
      parameters:
      - {name: tenant, in: query, schema: {type: string}}
      - {name: inherits, in: query, schema: {type: string}}
      - {name: scoped, in: query, schema: {type: boolean}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Role'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: role.add
      summary: Add a role
      x-access: write
      x-permission: rbac/role:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Role'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Role'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/roles/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: role.show
      summary: Show a role
      x-access: read
      x-permission: rbac/role:read
      x-per-tenant: true
      parameters:
      - {name: tenant, in: query, schema: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Role'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: role.set
      summary: Change a role
      x-access: write
      x-permission: rbac/role:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                tenant: {type: string}
                description: {type: [string, 'null']}
                scoped: {type: boolean}
                system: {type: boolean}
                require_totp: {type: boolean}
                inherits: {type: array, items: {type: string}}
                add_inherits: {type: array, items: {type: string}}
                remove_inherits: {type: array, items: {type: string}}
                permissions: {type: array, items: {type: string}}
                add_permissions: {type: array, items: {type: string}}
                remove_permissions: {type: array, items: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Role'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: role.delete
      summary: Delete a role
      x-access: write
      x-permission: rbac/role:write
      x-per-tenant: true
      parameters:
      - {name: tenant, in: query, schema: {type: string}}
      - name: cascade
        in: query
        description: Also delete what uses it.
        schema: {type: boolean}
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/permissions:
    get:
      operationId: permission.list
      summary: List permissions
      x-access: read
      x-permission: rbac/permission:read
      parameters:
      - {name: default_roles, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Permission'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: permission.add
      summary: Add a permission
      x-access: write
      x-permission: rbac/permission:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Permission'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Permission'}}
        default: {$ref: '#/components/responses/Problem'}
    put:
      operationId: permission.register
      summary: Register permissions in the calling service's namespaces
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [permissions]
              properties:
                permissions: {type: array, items: {$ref: '#/components/schemas/Permission'}}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [added, updated]
                properties:
                  added: {type: integer}
                  updated: {type: integer}
        default: {$ref: '#/components/responses/Problem'}

  /v1/permissions/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: permission.show
      summary: Show a permission
      x-access: read
      x-permission: rbac/permission:read
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Permission'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: permission.set
      summary: Change a permission
      x-access: write
      x-permission: rbac/permission:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                description: {type: [string, 'null']}
                default_roles: {type: array, items: {type: string}}
                add_default_roles: {type: array, items: {type: string}}
                remove_default_roles: {type: array, items: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Permission'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: permission.delete
      summary: Delete a permission
      x-access: write
      x-permission: rbac/permission:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/resources:
    get:
      operationId: resource.list
      summary: List resources
      x-access: read
      x-permission: rbac/resource:read
      x-per-tenant: true
      parameters:
      - {name: tenant, in: query, schema: {type: string}}
      - {name: parents, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Resource'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: resource.add
      summary: Add a resource
      x-access: write
      x-permission: rbac/resource:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Resource'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Resource'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/resources/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: resource.show
      summary: Show a resource
      x-access: read
      x-permission: rbac/resource:read
      x-per-tenant: true
      parameters:
      - {name: tenant, in: query, schema: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Resource'}}
        default: {$ref: '#/components/responses/Problem'}
    patch:
      operationId: resource.set
      summary: Change a resource
      x-access: write
      x-permission: rbac/resource:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                tenant: {type: string}
                parents: {type: array, items: {type: string}}
                add_parents: {type: array, items: {type: string}}
                remove_parents: {type: array, items: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Resource'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: resource.delete
      summary: Delete a resource
      x-access: write
      x-permission: rbac/resource:write
      x-per-tenant: true
      parameters:
      - {name: tenant, in: query, schema: {type: string}}
      - name: cascade
        in: query
        description: Also delete what uses it.
        schema: {type: boolean}
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/rules:
    get:
      operationId: rule.list
      summary: List rules
      x-access: read
      x-permission: rbac/rule:read
      x-per-tenant: true
      parameters:
      - {name: effect, in: query, schema: {type: string, enum: [allow, deny]}}
      - {name: subject, in: query, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      - {name: resource, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Rule'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: rule.add
      summary: Add a rule
      x-access: write
      x-permission: rbac/rule:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Rule'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Rule'}}
        '200':
          description: It was there already
          content:
            application/json: {schema: {$ref: '#/components/schemas/Rule'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/rules/{id}:
    parameters:
    - {$ref: '#/components/parameters/Id'}
    get:
      operationId: rule.show
      summary: Show a rule
      x-access: read
      x-permission: rbac/rule:read
      x-per-tenant: true
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Rule'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: rule.delete
      summary: Delete a rule
      x-access: write
      x-permission: rbac/rule:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/routes:
    get:
      operationId: route.list
      summary: List routes
      x-access: read
      x-permission: rbac/route:read
      parameters:
      - {name: prefix, in: query, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Route'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: route.add
      summary: Add a route
      x-access: write
      x-permission: rbac/route:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Route'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Route'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/routes/{id}:
    parameters:
    - {$ref: '#/components/parameters/Id'}
    get:
      operationId: route.show
      summary: Show a route
      x-access: read
      x-permission: rbac/route:read
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Route'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: route.delete
      summary: Delete a route
      x-access: write
      x-permission: rbac/route:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Deleted'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/assignments:
    get:
      operationId: assignment.list
      summary: List assignments
      x-access: read
      x-permission: rbac/assignment:read
      x-per-tenant: true
      parameters:
      - {name: subject, in: query, schema: {type: string}}
      - {name: role, in: query, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      - {name: eligible, in: query, schema: {type: boolean}}
      - {name: source, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Assignment'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: assignment.add
      summary: Assign a role, or change the terms
      x-access: write
      x-permission: rbac/assignment:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Assignment'}}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Assignment'}}
        '200':
          description: It was there already
          content:
            application/json: {schema: {$ref: '#/components/schemas/Assignment'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: assignment.delete
      summary: Take a role away
      x-access: write
      x-permission: rbac/assignment:write
      x-per-tenant: true
      parameters:
      - {name: subject, in: query, required: true, schema: {type: string}}
      - {name: role, in: query, required: true, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      - {name: source, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/policy:
    put:
      operationId: policy.apply
      summary: Apply a policy, all or nothing
      x-access: write
      x-permission: rbac/policy:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [policy]
              properties:
                policy: {$ref: '#/components/schemas/Policy'}
                prune: {type: boolean}
                limit: {type: integer, description: 'How many changes to list: 10,000 by default.'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [changed, changes, gains_login, loses_login, warnings]
                properties:
                  changed: {type: integer}
                  changes: {type: array, items: {$ref: '#/components/schemas/Change'}}
                  gains_login: {type: array, items: {type: string}}
                  loses_login: {type: array, items: {type: string}}
                  warnings: {type: array, items: {type: string}}
        default: {$ref: '#/components/responses/Problem'}
    get:
      operationId: policy.export
      summary: Export the policy
      x-access: read
      x-permission: rbac/policy:read
      parameters:
      - name: secrets
        in: query
        description: Include password hashes. Only for root.
        schema: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Policy'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/who-can:
    get:
      operationId: decision.who_can
      summary: List who may do something
      x-access: read
      x-permission: rbac/decision:query
      x-per-tenant: true
      parameters:
      - {name: permission, in: query, schema: {type: string}}
      - {name: role, in: query, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      - {name: resource, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Allowed'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}

  /v1/forward-auth:
    get:
      operationId: decision.forward_auth
      summary: Judge a request for a reverse proxy
      description: Only the client's bearer token or the cookie rbac_token counts. Otherwise 401 or 403.
      x-access: anyone
      parameters:
      - {name: X-Original-Method, in: header, required: true, schema: {type: string}}
      - {name: X-Original-URI, in: header, required: true, schema: {type: string}}
      - {name: X-Tenant-ID, in: header, schema: {type: string}}
      responses:
        '200':
          description: OK
          headers:
            X-Auth-User: {schema: {type: string}}
            X-Auth-Tenant: {schema: {type: string}}
          content:
            application/json:
              schema:
                type: object
                required: [allow]
                properties:
                  allow: {type: boolean}
        default: {$ref: '#/components/responses/Problem'}

  /access/v1/evaluation:
    post:
      operationId: authzen.evaluation
      summary: One AuthZEN evaluation
      x-access: known
      requestBody:
        content:
          application/json: {schema: {$ref: '#/components/schemas/Evaluation'}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Decision'}}
        default: {$ref: '#/components/responses/Problem'}

  /access/v1/evaluations:
    post:
      operationId: authzen.evaluations
      summary: Up to 4,096 AuthZEN evaluations
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                subject: {$ref: '#/components/schemas/Entity'}
                action: {$ref: '#/components/schemas/Action'}
                resource: {$ref: '#/components/schemas/Entity'}
                context: {$ref: '#/components/schemas/Context'}
                evaluations: {type: array, items: {$ref: '#/components/schemas/Evaluation'}}
                options: {type: object, description: Takes `evaluations_semantic`.}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  evaluations: {type: array, items: {$ref: '#/components/schemas/Decision'}}
                  decision: {type: boolean, description: Only if the request had no evaluations.}
                  context: {type: object}
        default: {$ref: '#/components/responses/Problem'}

  /v1/introspect:
    post:
      operationId: token.introspect
      summary: Describe a token, as in RFC 7662
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [token]
              properties:
                token: {type: string}
                token_type_hint: {type: string}
          application/x-www-form-urlencoded:
            schema:
              type: object
              required: [token]
              properties:
                token: {type: string}
                token_type_hint: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [active]
                properties:
                  active: {type: boolean}
                  iss: {type: string}
                  aud: {type: string}
                  sub: {type: string}
                  preferred_username: {type: string}
                  username: {type: string}
                  token_type: {type: string}
                  jti: {type: string}
                  sid: {type: string}
                  iat: {type: integer}
                  exp: {type: integer}
                  auth_time: {type: integer}
                  amr: {type: array, items: {type: string}}
                  roles: {type: array, items: {type: string}}
        default: {$ref: '#/components/responses/Problem'}

  /.well-known/jwks.json:
    get:
      operationId: key.publish
      summary: The public signing keys, as in RFC 7517
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [keys]
                properties:
                  keys: {type: array, items: {type: object}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/login:
    post:
      operationId: auth.login
      summary: Sign in
      description: Signing another user in, and stating a source, takes rbac/login:relay.
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [user]
              properties:
                user: {type: string, description: A name or an e-mail address.}
                password: {type: string, format: password, description: Optional only in open mode.}
                code: {type: string, description: A TOTP or recovery code.}
                source: {type: string, description: The client's address.}
                audience: {type: string, description: '`admin` gives an admin token.'}
                cookie: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tokens'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/refresh:
    post:
      operationId: auth.refresh
      summary: Trade a refresh token for a new pair
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                refresh_token: {type: string, description: 'Without it, the refresh cookie counts.'}
                cookie: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tokens'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/logout:
    post:
      operationId: auth.logout
      summary: End the session of the bearer, the cookies or a refresh token
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                refresh_token: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [ended]
                properties:
                  ended: {type: boolean}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/password:
    post:
      operationId: auth.password
      summary: Change one's own password
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [old_password, new_password]
              properties:
                user: {type: string, description: By default the caller.}
                old_password: {type: string, format: password}
                new_password: {type: string, format: password}
                code: {type: string}
                source: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/register:
    post:
      operationId: auth.register
      summary: Register an account, where that is turned on
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [user, password]
              properties:
                user: {type: string}
                password: {type: string, format: password}
                email: {type: string}
                full_name: {type: string}
                source: {type: string}
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema:
                type: object
                required: [user]
                properties:
                  user: {$ref: '#/components/schemas/Profile'}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/token:
    post:
      operationId: auth.token
      summary: Get a token for the calling uid's user
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                user: {type: string, description: Only for root.}
                audience: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tokens'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/me:
    get:
      operationId: me
      summary: Describe the caller
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [kind, name, tenants, is_super_admin]
                properties:
                  kind: {type: string, enum: [root, user, service]}
                  name: {type: string}
                  uuid: {type: string}
                  uid: {type: integer}
                  full_name: {type: string}
                  email: {type: string}
                  source: {type: string}
                  has_password: {type: boolean}
                  has_totp: {type: boolean}
                  recovery_codes_left: {type: integer}
                  expires: {type: string, format: date-time}
                  password_expires: {type: string, format: date-time}
                  session: {type: string}
                  tenants: {type: array, items: {$ref: '#/components/schemas/Holdings'}}
                  is_super_admin: {type: boolean}
        default: {$ref: '#/components/responses/Problem'}

  /v1/sessions:
    get:
      operationId: session.list
      summary: List sessions
      description: Others' take rbac/session:read.
      x-access: known
      parameters:
      - {name: user, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Session'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}

  /v1/sessions/{id}:
    parameters:
    - {$ref: '#/components/parameters/Id'}
    delete:
      operationId: session.revoke
      summary: End a session
      description: Another's takes rbac/session:write.
      x-access: known
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Revoked'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/sessions:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    delete:
      operationId: session.revoke_all
      summary: End all sessions of a user
      description: Another's take rbac/session:write.
      x-access: known
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Revoked'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/keys:
    get:
      operationId: key.list
      summary: List the signing keys
      x-access: read
      x-permission: rbac/key:read
      parameters:
      - name: secrets
        in: query
        description: Show HS256 secrets. Only for root.
        schema: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/SigningKey'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/keys/rotate:
    post:
      operationId: key.rotate
      summary: Make a new signing key
      x-access: write
      x-permission: rbac/key:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                revoke: {type: boolean, description: Drop the old keys now.}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/SigningKey'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/api-keys:
    get:
      operationId: api_key.list
      summary: List API keys
      x-access: read
      x-permission: rbac/api_key:read
      parameters:
      - {name: service, in: query, schema: {type: string}}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/ApiKey'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: api_key.create
      summary: Make an API key
      x-access: write
      x-permission: rbac/api_key:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [service]
              properties:
                service: {type: string}
                description: {type: string}
                expires: {type: string, format: date-time}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/ApiKey'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/api-keys/{id}/rotate:
    parameters:
    - {$ref: '#/components/parameters/Id'}
    post:
      operationId: api_key.rotate
      summary: Replace an API key
      x-access: write
      x-permission: rbac/api_key:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                grace: {type: integer, description: Seconds for which the old one still works.}
                expires: {type: string, format: date-time}
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/ApiKey'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/api-keys/{id}:
    parameters:
    - {$ref: '#/components/parameters/Id'}
    delete:
      operationId: api_key.revoke
      summary: Revoke an API key
      x-access: write
      x-permission: rbac/api_key:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Done'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/password:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    put:
      operationId: user.passwd
      summary: Reset a user's password
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [password]
              properties:
                password: {type: string, format: password}
                must_change: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: user.remove_password
      summary: Remove a user's password
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Changed'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/unlock:
    post:
      operationId: user.unlock
      summary: Clear the failed sign-ins of a user or a source
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                user: {type: string}
                source: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  cleared: {type: integer}
                  in_fleet: {type: boolean, description: Other hosts keep their own counts.}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/ssh-keys:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: ssh_key.list
      summary: List a user's ssh keys
      description: Another's take rbac/user:read.
      x-access: known
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/SshKey'}}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: ssh_key.add
      summary: Add ssh keys
      description: One's own takes the password or an admin token. Another's takes rbac/user:write.
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [keys]
              properties:
                keys: {type: array, items: {type: string}}
                password:
                  type: string
                  format: password
                  description: Your own, unless you have an admin token.
                code: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items, changed]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/SshKey'}}
                  changed: {type: boolean}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: ssh_key.remove
      summary: Remove an ssh key
      description: One's own takes the password or an admin token. Another's takes rbac/user:write.
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [key]
              properties:
                key: {type: string, description: 'Its text, fingerprint or comment.'}
                password:
                  type: string
                  format: password
                  description: Your own, unless you have an admin token.
                code: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Done'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/authorized-keys:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    get:
      operationId: ssh_key.authorized
      summary: The keys that sshd should accept for a user
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [keys]
                properties:
                  keys: {type: array, items: {type: string}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/totp:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    post:
      operationId: totp.enroll
      summary: Begin to set up a second factor
      description: One's own takes the password or an admin token. Another's takes rbac/user:write.
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                password:
                  type: string
                  format: password
                  description: Your own, unless you have an admin token.
                code: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [secret, uri]
                properties:
                  secret: {type: string}
                  uri: {type: string}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: totp.remove
      summary: Remove a second factor
      description: One's own takes the password or an admin token. Another's takes rbac/user:write.
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                password:
                  type: string
                  format: password
                  description: Your own, unless you have an admin token.
                code: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [deleted]
                properties:
                  deleted: {type: boolean}
                  demanded_by: {type: string, description: A role that still demands one.}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/totp/confirm:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    post:
      operationId: totp.confirm
      summary: Finish setting up a second factor
      description: One's own takes the password or an admin token. Another's takes rbac/user:write.
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [code]
              properties:
                password:
                  type: string
                  format: password
                  description: Your own, unless you have an admin token.
                code: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [recovery_codes]
                properties:
                  recovery_codes: {type: array, items: {type: string}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/elevations:
    post:
      operationId: elevation.begin
      summary: Take up an eligible role for a while
      x-access: known
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [role, reason]
              properties:
                role: {type: string}
                tenant: {type: string}
                duration: {type: string, description: Such as 2h.}
                reason: {type: string}
                password: {type: string, format: password}
                code: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Assignment'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: elevation.end
      summary: Give an elevation up early
      x-access: known
      parameters:
      - {name: role, in: query, required: true, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Done'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/audit:
    get:
      operationId: audit.list
      summary: Search the audit log
      x-access: read
      x-permission: rbac/audit:read
      x-per-tenant: true
      parameters:
      - name: class
        in: query
        schema: {type: string, enum: [change, access, refusal, query, service]}
      - {name: actor, in: query, schema: {type: string}}
      - {name: uid, in: query, schema: {type: string}}
      - {name: action, in: query, schema: {type: string}}
      - {name: permission, in: query, schema: {type: string}}
      - {name: tenant, in: query, schema: {type: string}}
      - {name: target, in: query, schema: {type: string}}
      - {name: resource, in: query, schema: {type: string}}
      - name: outcome
        in: query
        schema: {type: string, enum: [success, denied, failed]}
      - {name: reason, in: query, schema: {type: string}}
      - {name: source, in: query, schema: {type: string}}
      - {name: request_id, in: query, schema: {type: string}}
      - name: search
        in: query
        description: Text anywhere in the event.
        schema: {type: string}
      - name: since
        in: query
        description: A time, or an age such as 2h.
        schema: {type: string}
      - name: until
        in: query
        description: A time, or an age such as 2h.
        schema: {type: string}
      - {name: order, in: query, schema: {type: string, enum: [oldest, newest]}}
      - name: wait
        in: query
        description: Seconds to wait for a new event, at most 30.
        schema: {type: integer}
      - {$ref: '#/components/parameters/Limit'}
      - {$ref: '#/components/parameters/After'}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items, last_id]
                properties:
                  items: {type: array, items: {$ref: '#/components/schemas/Event'}}
                  next: {type: string, description: Pass this as `after`. Absent on the last page.}
                  last_id: {type: integer}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: audit.append
      summary: Record a service's own event
      x-access: write
      x-permission: rbac/audit:write
      x-per-tenant: true
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [action]
              properties:
                action: {type: string}
                outcome: {type: string, enum: [success, denied, failed]}
                tenant: {type: string}
                permission: {type: string}
                target: {type: string}
                resource: {type: string}
                reason: {type: string}
                source: {type: string}
                details: {type: object, description: 'Up to 4,096 bytes.'}
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema:
                type: object
                properties:
                  id: {type: integer}
        default: {$ref: '#/components/responses/Problem'}

  /v1/audit/verify:
    get:
      operationId: audit.verify
      summary: Verify the audit log's hash chains
      x-access: read
      x-permission: rbac/audit:read
      parameters:
      - name: anchors
        in: query
        description: Anchors of an earlier run, separated by commas.
        schema: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [ok, events, problem_count, problems, anchors]
                properties:
                  ok: {type: boolean}
                  events: {type: integer}
                  problem_count: {type: integer}
                  problems: {type: array, items: {type: object}}
                  anchors: {type: array, items: {type: string}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/backup:
    get:
      operationId: backup
      summary: Download a backup
      x-access: root
      responses:
        '200':
          description: OK
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/restore:
    post:
      operationId: restore
      summary: Replace the records with those of a backup
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/octet-stream: {schema: {type: string, format: binary}}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [backup, users, added, updated, removed]
                properties:
                  backup: {type: object}
                  users: {type: integer}
                  added: {type: integer}
                  updated: {type: integer}
                  removed: {type: integer}
                additionalProperties: true
        default: {$ref: '#/components/responses/Problem'}

  /v1/verify:
    get:
      operationId: verify
      summary: Check the store
      x-access: read
      x-permission: rbac/store:verify
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [ok, records, events, problems]
                properties:
                  ok: {type: boolean}
                  records: {type: integer}
                  events: {type: integer}
                  problems: {type: array, items: {type: object}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/import:
    post:
      operationId: import
      summary: Add accounts from elsewhere
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                users:
                  type: array
                  items: {type: object}
                  description: Each has the fields of a user in a policy, and may have `roles`, `tenant`, `groups` and `password_changed`.
                groups: {type: array, items: {$ref: '#/components/schemas/Group'}}
                roles: {type: array, items: {type: string}, description: For users who name none.}
                tenant: {type: string}
                foreign_users: {type: boolean, description: The users are not from this host's /etc/passwd.}
                foreign_groups: {type: boolean, description: The groups are not from this host's /etc/group.}
                allow_local:
                  type: array
                  items: {type: string}
                  description: The entries that may take a local name, ID or primary group. Any other may only if it repeats this host's own line and is not foreign; else the reason is `local_name`.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [users, groups, existing]
                properties:
                  users: {type: array, items: {type: string}, description: The names that were added.}
                  groups: {type: array, items: {type: string}, description: The names that were added.}
                  existing: {type: array, items: {type: string}}
                  details:
                    type: object
                    description: Only in a dry run.
                    properties:
                      users: {type: array, items: {type: object}, description: 'Each has `name`, `uid`, `gid`, `home`, `roles`, `groups` and `takes_over`.'}
                      groups: {type: array, items: {type: object}, description: Each has `name` and `gid`.}
        default: {$ref: '#/components/responses/Problem'}

  /v1/import/hash:
    post:
      operationId: import.hash
      summary: Check and hash a password for an import
      x-access: root
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [user, password]
              properties:
                user: {type: string}
                password: {type: string, format: password}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [password_hash]
                properties:
                  password_hash: {type: string}
        default: {$ref: '#/components/responses/Problem'}

  /v1/account-faults:
    get:
      operationId: account.faults
      summary: List the stored users and groups that would be refused today
      x-access: read
      x-permission: rbac/user:read
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items, counts]
                properties:
                  items:
                    type: array
                    description: At most 100 for each reason.
                    items:
                      type: object
                      required: [kind, name, reason, detail]
                      properties:
                        kind: {type: string, enum: [user, group]}
                        name: {type: string}
                        reason:
                          type: string
                          enum: [home_not_allowed, home_overlaps, reserved_name, local_name,
                                 local_member, full_name_sets_limits, hash_too_costly]
                        detail: {type: string}
                  counts:
                    type: object
                    description: How many faults there are for each reason.
                    additionalProperties: {type: integer}
        default: {$ref: '#/components/responses/Problem'}

  /v1/upstream/test:
    get:
      operationId: upstream.test
      summary: Try each LDAP server and the OpenID provider
      x-access: read
      x-permission: rbac/user:read
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items:
                    type: array
                    items: {type: object}
                    description: Each has `source`, `address` and `ok`, and `cause` if it failed.
        default: {$ref: '#/components/responses/Problem'}

  /v1/ldap/sync:
    post:
      operationId: ldap.sync
      summary: Sync with the directory now
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                rebind: {type: boolean, description: Only for root.}
                force:
                  type: boolean
                  description: Even if the directory shows none of its users. Only for root.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  server: {type: string}
                  time: {type: string, format: date-time}
                  users: {type: integer}
                  added: {type: integer}
                  updated: {type: integer}
                  disabled: {type: integer}
                  skipped: {type: array, items: {type: object}}
                  remarks: {type: array, items: {type: object}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/users/{name}/upstream:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    put:
      operationId: user.link
      summary: Bind a user to LDAP or OpenID Connect
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [source]
              properties:
                source: {type: string, enum: [ldap, oidc]}
                subject: {type: string, description: 'The provider''s `sub`, for oidc.'}
                create: {type: boolean, description: Add the user.}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/User'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: user.unlink
      summary: Make a user local again
      x-access: write
      x-permission: rbac/user:write
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/User'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/oidc:
    get:
      operationId: oidc.show
      summary: Name the OpenID provider
      x-access: anyone
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [issuer, client_id]
                properties:
                  issuer: {type: string}
                  client_id: {type: string}
                  cli_redirect_uri: {type: string}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/oidc/begin:
    post:
      operationId: oidc.begin
      summary: Begin a sign-in at the provider, in a browser
      description: A redirect_uri that is not on loopback takes rbac/login:relay.
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [redirect_uri]
              properties:
                redirect_uri: {type: string}
                audience: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [url, state, expires_in]
                properties:
                  url: {type: string}
                  state: {type: string}
                  expires_in: {type: integer}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/oidc/device:
    post:
      operationId: oidc.device
      summary: Begin a sign-in at the provider, with a user code
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                audience: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [url, user_code, state, expires_in]
                properties:
                  url: {type: string}
                  user_code: {type: string}
                  state: {type: string}
                  expires_in: {type: integer}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/oidc/finish:
    post:
      operationId: oidc.finish
      summary: Finish a sign-in at the provider
      description: Takes the query with which the browser came back.
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [state]
              properties:
                state: {type: string}
                code: {type: string}
                iss: {type: string}
                error: {type: string}
                error_description: {type: string}
                totp: {type: string, description: A TOTP or recovery code.}
                source: {type: string}
                cookie: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tokens'}}
        '202':
          description: The user has not finished yet, so ask again
          content:
            application/json:
              schema:
                type: object
                required: [pending]
                properties:
                  pending: {type: boolean}
        default: {$ref: '#/components/responses/Problem'}

  /v1/auth/oidc/logout:
    post:
      operationId: oidc.logout
      summary: Get the link that signs out at the provider
      x-access: anyone
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                id_token: {type: string}
                redirect_uri: {type: string}
                state: {type: string}
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [url]
                properties:
                  url: {type: string}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet:
    get:
      operationId: fleet.status
      summary: Show this host's place in the fleet
      x-access: read
      x-permission: rbac/fleet:read
      parameters:
      - name: hosts
        in: query
        description: Also ask about the other hosts. True by default.
        schema: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Fleet'}}
        default: {$ref: '#/components/responses/Problem'}
    post:
      operationId: fleet.create
      summary: Make this host the first controller of a fleet
      x-access: root
      responses:
        '201':
          description: Created
          content:
            application/json: {schema: {$ref: '#/components/schemas/Fleet'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet/hosts:
    post:
      operationId: fleet.invite
      summary: Make a ticket for a new host
      x-access: root
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: {type: string}
                controller: {type: boolean}
                lifetime: {type: integer, description: In seconds.}
                tenant: {type: string}
                parents: {type: array, items: {type: string}}
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema:
                type: object
                required: [name, role, ticket, expires]
                properties:
                  name: {type: string}
                  role: {type: string, enum: [member, controller]}
                  ticket: {type: string}
                  expires: {type: string, format: date-time}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet/hosts/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    delete:
      operationId: fleet.remove
      summary: Remove a host from the fleet
      x-access: root
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [removed]
                properties:
                  removed: {type: string}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet/join:
    post:
      operationId: fleet.join
      summary: Join a fleet
      x-access: root
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [ticket]
              properties:
                ticket: {type: string}
                replace: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Fleet'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet/leave:
    post:
      operationId: fleet.leave
      summary: Leave the fleet
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/Force'}
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                erase: {type: boolean}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Fleet'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet/repair:
    post:
      operationId: fleet.repair
      summary: Repair the fleet's data in etcd
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/Force'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Fleet'}}
        default: {$ref: '#/components/responses/Problem'}

  /v1/fleet/stops/{name}:
    parameters:
    - {$ref: '#/components/parameters/Name'}
    put:
      operationId: fleet.stop
      summary: Disable a user on this host alone
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Stop'}}
        default: {$ref: '#/components/responses/Problem'}
    delete:
      operationId: fleet.unstop
      summary: Lift this host's own stop on a user
      x-access: root
      parameters:
      - {$ref: '#/components/parameters/DryRun'}
      responses:
        '200':
          description: OK
          content:
            application/json: {schema: {$ref: '#/components/schemas/Stop'}}
        default: {$ref: '#/components/responses/Problem'}

components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      description: An access token or an API key. Without one, the caller's uid counts.
  parameters:
    Id: {name: id, in: path, required: true, schema: {type: string}}
    Name: {name: name, in: path, required: true, schema: {type: string}}
    Subject: {name: subject, in: path, required: true, schema: {type: string}}
    Tenant: {name: tenant, in: path, required: true, schema: {type: string}}
    User: {name: user, in: path, required: true, schema: {type: string}}
    Limit:
      name: limit
      in: query
      schema: {type: integer, minimum: 1, maximum: 10000, default: 1000}
    After:
      name: after
      in: query
      description: The `next` of the page before.
      schema: {type: string}
    DryRun:
      name: dry_run
      in: query
      description: Check and answer, but change nothing.
      schema: {type: boolean}
    Force:
      name: force
      in: query
      description: Go past a safety check, such as that for the last admin.
      schema: {type: boolean}
  responses:
    Problem:
      description: A refusal or a failure
      content:
        application/problem+json: {schema: {$ref: '#/components/schemas/Problem'}}
  schemas:
    Problem:
      type: object
      description: RFC 9457.
      required: [type, title, status, detail]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        detail: {type: string, description: 'The cause, for people.'}
        reason: {type: string, description: 'The cause, for programs.'}
        pointer: {type: string, description: A JSON pointer to the fault.}
        request_id: {type: string}
        allow: {type: boolean, description: 'Always false, from /v1/check.'}
    Reason:
      type: string
      enum: [super_admin, role, role_in_scope, unknown_subject, unknown_tenant, disabled, expired, denied_by_rule, no_permission,
        out_of_scope, invalid_token, invalid_query, may_not_ask, error]
    Query:
      type: object
      properties:
        subject: {type: string, description: 'A user or `service:NAME`. Without this or `token`, the caller.'}
        token: {type: string}
        permission: {type: string, description: Give this or `role`.}
        role: {type: string}
        tenant: {type: string}
        resource: {type: string}
        explain: {type: boolean}
    Verdict:
      type: object
      required: [allow, reason]
      properties:
        allow: {type: boolean}
        reason: {$ref: '#/components/schemas/Reason'}
        explanation: {type: array, items: {type: string}}
        detail: {type: string, description: 'In a batch, why a query was not evaluated.'}
    Tenant:
      type: object
      required: [name]
      properties:
        name: {type: string}
        single_role: {type: boolean}
        description: {type: string}
    Role:
      type: object
      required: [name]
      properties:
        name: {type: string}
        tenant: {type: string, description: Absent for a shared role.}
        description: {type: string}
        scoped: {type: boolean}
        system: {type: boolean}
        require_totp: {type: boolean}
        inherits: {type: array, items: {type: string}}
        permissions: {type: array, items: {type: string}}
        effective_permissions: {type: array, items: {type: string}, readOnly: true, description: Not in lists.}
    Permission:
      type: object
      required: [name]
      properties:
        name: {type: string}
        description: {type: string}
        default_roles: {type: array, items: {type: string}}
    User:
      type: object
      required: [name]
      properties:
        name: {type: string}
        uid: {type: integer}
        gid: {type: integer}
        uuid: {type: string, readOnly: true}
        full_name: {type: string}
        email: {type: string}
        shell: {type: string}
        home: {type: string}
        disabled: {type: boolean}
        expires: {type: string, format: date-time}
        created: {type: string, format: date-time, readOnly: true}
        groups: {type: array, items: {type: string}}
        password: {type: string, format: password, writeOnly: true}
        password_hash: {type: string, writeOnly: true}
        tenant: {type: string, writeOnly: true, description: Where to assign `roles`.}
        password_changed: {type: string, format: date-time, readOnly: true}
        must_change_password: {type: boolean}
        protected: {type: boolean, description: Only root may change this flag or take the account over.}
        password_min_days: {type: integer}
        password_max_days: {type: integer}
        password_warn_days: {type: integer}
        password_inactive_days: {type: integer}
        ssh_keys: {type: array, items: {type: string}}
        source: {type: string, readOnly: true}
        external_id: {type: string, readOnly: true}
        upstream_disabled: {type: boolean, readOnly: true}
        upstream_groups: {type: array, items: {type: string}, readOnly: true}
        upstream_until: {type: string, format: date-time, readOnly: true}
        has_password: {type: boolean, readOnly: true}
        has_totp: {type: boolean, readOnly: true}
        can_log_in: {type: boolean, readOnly: true, description: Not in lists.}
        roles:
          type: array
          items: {type: string}
          description: The assigned roles, as NAME or TENANT.NAME.
        assignments:
          type: array
          items: {$ref: '#/components/schemas/Assignment'}
          readOnly: true
          description: Not in lists.
    Group:
      type: object
      required: [name]
      properties:
        name: {type: string}
        gid: {type: integer}
        description: {type: string}
        members: {type: array, items: {type: string}, description: Not in lists.}
        roles:
          type: array
          items: {type: string}
          readOnly: true
          description: The assigned roles, as NAME or TENANT.NAME.
        assignments:
          type: array
          items: {$ref: '#/components/schemas/Assignment'}
          readOnly: true
          description: Not in lists.
    Service:
      type: object
      required: [name]
      properties:
        name: {type: string}
        uuid: {type: string, readOnly: true}
        description: {type: string}
        unix_user: {type: string}
        disabled: {type: boolean}
        namespaces: {type: array, items: {type: string}}
        tenant: {type: string, writeOnly: true, description: Where to assign `roles`.}
        roles:
          type: array
          items: {type: string}
          description: The assigned roles, as NAME or TENANT.NAME.
        assignments:
          type: array
          items: {$ref: '#/components/schemas/Assignment'}
          readOnly: true
          description: Not in lists.
    Assignment:
      type: object
      required: [subject, role]
      properties:
        subject: {type: string, description: 'A user, `group:NAME` or `service:NAME`.'}
        role: {type: string}
        tenant: {type: string, description: Absent for super_admin.}
        until: {type: string, format: date-time}
        eligible: {type: boolean}
        source: {type: string, readOnly: true}
        reason: {type: string}
    Resource:
      type: object
      required: [name]
      properties:
        name: {type: string}
        tenant: {type: string}
        parents: {type: array, items: {type: string}}
    Rule:
      type: object
      required: [effect, subject]
      properties:
        id: {type: string, readOnly: true}
        effect: {type: string, enum: [allow, deny]}
        subject: {type: string, description: 'Also `role:NAME` or `everyone`.'}
        tenant: {type: string, description: '`*` is every tenant.'}
        resource: {type: string}
        permissions: {type: array, items: {type: string}}
        until: {type: string, format: date-time}
        reason: {type: string}
    Route:
      type: object
      required: [prefix, methods]
      properties:
        id: {type: string, readOnly: true}
        prefix: {type: string}
        methods: {type: array, items: {type: string}}
        tenant: {type: string, description: '`*` takes it from X-Tenant-ID.'}
        open: {type: boolean}
        role: {type: string}
        permission: {type: string}
    Member:
      type: object
      required: [subject, roles]
      properties:
        subject: {type: string}
        roles: {type: array, items: {type: string}}
    Allowed:
      type: object
      required: [subject, reason]
      properties:
        subject: {type: string}
        reason: {$ref: '#/components/schemas/Reason'}
    Changed:
      type: object
      required: [changed]
      properties:
        changed: {type: boolean}
    Deleted:
      type: object
      required: [deleted]
      properties:
        deleted: {type: string, description: 'The record, as KIND:NAME.'}
    Policy:
      type: object
      description: See rbac-policy(5) for the fields that an entry may have here.
      properties:
        version: {type: integer}
        tenants: {type: array, items: {$ref: '#/components/schemas/Tenant'}}
        permissions: {type: array, items: {$ref: '#/components/schemas/Permission'}}
        roles: {type: array, items: {$ref: '#/components/schemas/Role'}}
        users: {type: array, items: {$ref: '#/components/schemas/User'}}
        groups: {type: array, items: {$ref: '#/components/schemas/Group'}}
        services: {type: array, items: {$ref: '#/components/schemas/Service'}}
        assignments: {type: array, items: {$ref: '#/components/schemas/Assignment'}}
        resources: {type: array, items: {$ref: '#/components/schemas/Resource'}}
        rules: {type: array, items: {$ref: '#/components/schemas/Rule'}}
        routes: {type: array, items: {$ref: '#/components/schemas/Route'}}
    Change:
      type: object
      required: [action, record]
      properties:
        action: {type: string, enum: [add, update, delete]}
        record: {type: string}
        before: {type: object}
        after: {type: object}
    Entity:
      type: object
      required: [type, id]
      properties:
        type: {type: string}
        id: {type: string}
        properties: {type: object, description: Ignored.}
    Action:
      type: object
      required: [name]
      properties:
        name: {type: string}
        properties: {type: object, description: Ignored.}
    Context:
      type: object
      properties:
        tenant: {type: string}
    Evaluation:
      type: object
      description: Asks for the permission RESOURCE.TYPE:ACTION.NAME on the resource TYPE/ID.
      properties:
        subject: {$ref: '#/components/schemas/Entity'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Entity'}
        context: {$ref: '#/components/schemas/Context'}
    Decision:
      type: object
      required: [decision]
      properties:
        decision: {type: boolean}
        context: {type: object, description: 'Has `reason`, or `error` for a faulty item of a batch.'}
    Event:
      type: object
      required: [id, action]
      properties:
        id: {type: integer}
        class: {type: string, enum: [change, access, refusal, query, service]}
        previous: {type: integer}
        time: {type: string, format: date-time}
        actor: {type: string}
        uid: {type: integer}
        login_user: {type: string}
        action: {type: string}
        permission: {type: string}
        tenant: {type: string}
        target: {type: string}
        resource: {type: string}
        outcome: {type: string, enum: [success, denied, failed]}
        reason: {type: string}
        source: {type: string}
        request_id: {type: string}
        count: {type: integer}
        before: {type: object}
        after: {type: object}
        details: {type: object}
        hash: {type: string}
    Fleet:
      type: object
      required: [role]
      properties:
        role: {type: string, enum: [standalone, member, controller]}
        id: {type: string}
        name: {type: string}
        controllers: {type: array, items: {type: string}}
        revision: {type: integer}
        last_contact: {type: string, format: date-time}
        age: {type: integer}
        stale: {type: boolean}
        problem: {type: string}
        problem_reason:
          type: string
          enum: [bridge_absent, fleet_unreachable, fleet_missing, fleet_refused, newer_format, cannot_apply]
          description: Comes with `problem`. With `fleet_refused`, the problem is the refusal.
        needs_upgrade: {type: boolean, description: The problem is a change that a newer version wrote.}
        refusal: {type: string}
        withheld: {type: array, items: {}}
        stopped: {type: array, items: {}}
        hosts: {type: array, items: {type: object}}
        users: {type: integer}
        fleet_told: {type: boolean}
    Stop:
      type: object
      required: [name, uid, stopped, disabled]
      properties:
        name: {type: string}
        uid: {type: integer}
        stopped: {type: boolean}
        disabled: {type: boolean}
    Profile:
      type: object
      required: [name, uuid, uid]
      properties:
        name: {type: string}
        uuid: {type: string}
        uid: {type: integer}
        full_name: {type: string}
        email: {type: string}
        source: {type: string}
    Tokens:
      type: object
      description: With `cookie`, the tokens are set as cookies instead.
      required: [expires_in, user]
      properties:
        access_token: {type: string}
        token_type: {type: string}
        refresh_token: {type: string}
        expires_in: {type: integer}
        user: {$ref: '#/components/schemas/Profile'}
        password_expires: {type: string, format: date-time, description: When that is soon.}
        id_token: {type: string, description: 'The provider''s, from /v1/auth/oidc/finish.'}
    Holdings:
      type: object
      required: [name, roles, scoped_roles, permissions]
      properties:
        name: {type: string, description: The tenant.}
        roles: {type: array, items: {type: string}}
        scoped_roles: {type: array, items: {type: string}}
        permissions: {type: array, items: {type: string}}
    Session:
      type: object
      required: [id, user]
      properties:
        id: {type: string}
        user: {type: string}
        kind: {type: string}
        audience: {type: string}
        service: {type: string}
        source: {type: string}
        amr: {type: array, items: {type: string}}
        created: {type: string, format: date-time}
        expires: {type: string, format: date-time}
    SigningKey:
      type: object
      required: [id, algorithm, current]
      properties:
        id: {type: string}
        algorithm: {type: string}
        current: {type: boolean}
        created: {type: string, format: date-time}
        until: {type: string, format: date-time}
        secret: {type: string}
    ApiKey:
      type: object
      required: [id, service]
      properties:
        id: {type: string}
        service: {type: string}
        description: {type: string}
        created: {type: string, format: date-time, readOnly: true}
        expires: {type: string, format: date-time}
        key: {type: string, description: 'Shown once, when it is made.'}
    SshKey:
      type: object
      required: [type, key]
      properties:
        type: {type: string}
        key: {type: string}
        fingerprint: {type: string}
        comment: {type: string}
    Done:
      type: object
      required: [deleted]
      properties:
        deleted: {type: boolean}
    Revoked:
      type: object
      required: [revoked]
      properties:
        revoked: {type: integer, description: The sessions that ended on this host.}
        in_fleet: {type: boolean, description: The fleet has the revocation for its other hosts.}
