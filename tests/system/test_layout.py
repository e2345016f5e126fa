"""The rules of the source tree: who may include whom, and that the manual is consistent."""
import re
import subprocess
import unittest
from collections import Counter
from urllib.parse import unquote

from harness import PROGRAM, ROOT

WITHOUT_DEAL_II = {"base", "formula", "algebra", "model", "uq", "text", "checkpoint", "backend",
                   "stage", "scheme", "output", "report", "laws", "samplers"}


def allowed_folders():
    """Each folder with all that it may use, directly or not, by CMakeLists.txt."""
    allowed = {}
    for call in re.findall(r"^ensheat_folder\((.*)\)", (ROOT / "CMakeLists.txt").read_text(), re.M):
        folder, *used = call.split()
        allowed[folder] = {folder}.union(*(allowed[name] for name in used))
    return allowed


def includes():
    """(folder, file, included name) for all of include/ and source/."""
    for top in (ROOT / "include" / "ensheat", ROOT / "source"):
        for path in sorted(top.rglob("*")):
            if path.suffix in (".h", ".cc", ".in"):
                for name in re.findall(r'^\s*#\s*include\s*[<"](.*?)[>"]',
                                       path.read_text(encoding="utf-8"), re.M):
                    yield path.relative_to(top).parts[0], str(path.relative_to(ROOT)), name


def without_code_blocks(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", without_code_blocks(page), re.M)}


class Includes(unittest.TestCase):
    def setUp(self):
        self.allowed = allowed_folders()
        # It is a module and no library, and stands on the program.
        self.allowed["python"] = self.allowed["program"]
        self.includes = list(includes())

    def test_every_folder_is_declared(self):
        self.assertEqual({folder for folder, _, _ in self.includes}, set(self.allowed))

    def test_folders_use_only_their_dependencies(self):
        self.assertEqual([(file, name) for folder, file, name in self.includes
                          if ".." in name or (name.startswith("ensheat/")
                                              and name.split("/")[1] not in self.allowed[folder])],
                         [])

    def test_only_the_module_may_use_program(self):
        self.assertEqual([name for name, used in self.allowed.items() if "program" in used],
                         ["program", "python"])

    def test_deal_ii_stays_out_of_the_plain_folders(self):
        users = {folder for folder, _, name in self.includes if name.startswith("deal.II/")}
        self.assertIn("mesh", users)
        for folder in WITHOUT_DEAL_II:
            self.assertEqual(self.allowed[folder] & users, set(), folder)


class Names(unittest.TestCase):
    def test_no_two_types_share_a_name(self):
        # Their inline members would clash in silence, and the linker would keep either.
        names = Counter(
            name for top in ("include", "source") for path in (ROOT / top).rglob("*")
            if path.suffix in (".h", ".cc")
            for name in re.findall(r"^  (?:struct|class|enum|enum class) (\w+)(?: :.*)?$",
                                   path.read_text(encoding="utf-8"), re.M))
        self.assertIn("Bounds", names)
        self.assertEqual([name for name, count in names.items() if count > 1], [])


class Manual(unittest.TestCase):
    def test_relative_links_resolve(self):
        links = [(page, unquote(link))
                 for page in [ROOT / "README.md", *sorted((ROOT / "doc").rglob("*.md"))]
                 for link in re.findall(r"\]\(([^)\s]+)[^)]*\)",
                                        re.sub(r"`[^`\n]*`", "", without_code_blocks(page)))
                 if not re.match(r"[a-z]+:", link)]
        self.assertTrue(links)
        for page, link in links:
            with self.subTest(page=page.name, link=link):
                name, _, anchor = link.partition("#")
                target = (page.parent / name).resolve() if name else page
                self.assertTrue(target.exists() and target.is_relative_to(ROOT))
                if anchor and target.suffix == ".md":
                    self.assertIn(anchor, anchors(target))

    def test_the_man_page_has_the_options_of_the_program(self):
        usage = subprocess.check_output([PROGRAM, "--help"], text=True)
        man_page = (ROOT / "doc" / "ensheat.1").read_text().replace("\\-", "-")
        self.assertEqual(*(set(re.findall(r"--[a-z][a-z-]*", text)) for text in (usage, man_page)))

    def test_the_version_is_the_cited_one_and_describes_the_build(self):
        text = subprocess.check_output([PROGRAM, "--version"], text=True)
        release = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(), re.M)[1]
        self.assertRegex(text, rf"^ensheat {re.escape(release)} \(commit ([0-9a-f]+|unknown)\)")
        self.assertRegex(text, r"SIMD: +[248] lanes")
        self.assertRegex(text, r"deal\.II \d+\.\d+.*Trilinos \d+\.\d+.*CHOLMOD \d+\.\d+")


if __name__ == "__main__":
    unittest.main()
