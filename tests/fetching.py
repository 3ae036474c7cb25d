"""Markdown that would make some reader of it fetch an address."""


def fetching_texts(address):
    image, tag = f"![a]({address})", f'<img src="{address}">'
    diagram = f'flowchart LR\n  A@{{ img: "{address}", label: "a" }}'
    return [
        f"{image} {tag} ![b][c]\n\n[c]: {address}",
        f"```mermaid\n{diagram}\n```",
        f"~~~mermaid `\n{diagram}\n~~~",
        f"```mermaid\n{diagram}\n```".replace("\n", "\r"),
        f"> - ~~~ &#109;ermaid\n{diagram}".replace("\n", "\n>   "),
        f"$$\n~~~mermaid\n{diagram}\n~~~\n$$",
        f"${image}$ and $5 {image} $10, $`${image}`",
        f"Look\\![a]({address}) &#33;[a]({address}) &lt;img src={address}&gt;",
        f"| a | b |\n|-|-|\n| `c\\\\|{image}` | $d\\|{tag}$ |",
        f"http://a.invalid/`{image}` www.a.invalid/`{image}`",
        f"```\n<details><summary>{image}</summary>\n{image}\n</details>\n```",
        f"$\\style{{background:url({address})}}{{x}} \\includegraphics{{{address}}}$",
        f"<iframe src={address}></iframe> <link rel=stylesheet href={address}> :red[{image}]",
    ]
