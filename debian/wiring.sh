# shellcheck shell=sh
# Shared by the maintainer scripts of both modules; debian/rules pastes it into each. They keep
# two rules:
#  - NSS serves our users only while PAM asks about them. pam_unix approves whomever NSS knows, so
#    a disabled user's ssh key would get a shell.
#  - No stack names pam_rbac.so once it is gone. Such a stack refuses everybody, root included.

# It exists while rbac is to go into nsswitch.conf as soon as PAM is ready. Without it, a missing
# entry is the admin's choice.
nss_pending=/var/lib/libnss-rbac.pending

# Unattended upgrades show nobody their output, so the system log gets a copy.
announce() {
    text=$(cat)
    printf '\n%s\n\n' "$text" | sed "s/^./$DPKG_MAINTSCRIPT_PACKAGE: &/" >&2
    printf '%s\n' "$text" | logger -e -p authpriv.err -t "$DPKG_MAINTSCRIPT_PACKAGE" 2>/dev/null || :
}

# module_lines FILE...: print as FILE:NUMBER:TEXT each line that names the module, in these stacks
# and in those that they include.
module_lines() {
    awk '
    function read_stack(file,    number, part, line, word) {
        if (seen[file]++)
            return
        while ((getline part <file) > 0) {
            number++
            sub(/#.*/, "", part)
            line = line part
            if (sub(/\\[ \t]*$/, " ", line))
                continue
            split(line, word)
            if (word[1] == "@include")
                include(word[2])
            else if (tolower(word[2]) ~ /^(include|substack)$/)
                include(word[3])
            else if (line ~ /pam_rbac\.so/)
                print file ":" number ":" line
            line = ""
        }
        close(file)
    }
    function include(name) {
        read_stack(name ~ /^\// ? name : "/etc/pam.d/" name)
        read_stack(name ~ /^\// ? name : "/usr/lib/pam.d/" name)
    }
    BEGIN {
        for (i = 1; i < ARGC; i++)
            read_stack(ARGV[i])
    }' "$@"
}

# The lines that would lock people out if the module went.
lines_that_need_the_module() {
    set --
    for stack in /etc/pam.d/* /usr/lib/pam.d/*; do
        case $stack in
        *.pam-old | *.pam-new | *.dpkg-* | *.ucf-* | *.bak | *.orig | *~) ;;
        /etc/pam.d/sudo-rbac) ;; # Our example, which serves only our own users.
        *) [ ! -f "$stack" ] || set -- "$@" "$stack" ;;
        esac
    done
    module_lines "$@"
}

pam_asks_the_module() {
    module_lines /etc/pam.d/common-account /etc/pam.d/sshd /etc/pam.d/login |
        grep -Eiq '^[^:]*:[0-9]+:\s*-?account\s'
}

# Print what doctor has against the stacks, which it plays through for every kind of user.
pam_faults() {
    rbacctl doctor 2>/dev/null | awk '
        /^[^ ]/ { faulty = $1 == "error" && $2 == "pam"; judged += $2 == "pam" }
        faulty
        END { if (!judged) print "rbacctl doctor did not get as far as the PAM stacks" }'
}

nss_names_the_module() {
    grep -Eqs "^\s*($1)\s*:[^#]*\brbac(\s|\[|#|\$)" /etc/nsswitch.conf
}

edit_nsswitch() {
    sed -E -i --follow-symlinks "$@" /etc/nsswitch.conf
    for cache in passwd group; do
        nscd -i $cache 2>/dev/null || :
    done
}

wire_nss() {
    for database in passwd group; do
        nss_names_the_module $database || edit_nsswitch -e "/^\s*$database\s*:/ {
            s/^[^#]*\b(files|compat)\b(\s*\[[^]]*\])?/& rbac/; t
            s/^[^#]*[^#[:space:]]/& rbac/
        }" || :
        nss_names_the_module $database || {
            announce <<EOF
/etc/nsswitch.conf has no line for $database, so pam-rbac's users cannot be added to it.
Add the line "$database: files", then run: dpkg --configure -a
EOF
            return 1
        }
    done
    rm -f $nss_pending
}

unwire_nss() {
    nss_names_the_module 'passwd|group|initgroups' || return 0
    : >$nss_pending
    edit_nsswitch -e '/^\s*(passwd|group|initgroups)\s*:/ {
        :again
        s/^([^#]*)(\s|(:))rbac(\s*\[[^]]*\]|(\s|#|$))/\1\3\5/; t again
    }'
}

explain_hand_edits() {
    cat <<EOF
pam-auth-update changes nothing while one of /etc/pam.d/common-* has a line of your own in its
"Primary" or "Additional" block. Move such lines above "# here are the per-package modules" or
below "# end of pam-auth-update config", where it keeps them. Or drop them, with copies in
/etc/pam.d/*.pam-old, by running: pam-auth-update --force $1 rbac
EOF
}
