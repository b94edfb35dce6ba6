"""The text of Help, for a student who has not read the paper. The keys go between its parts."""

from engine.simulation.expressions import VARIABLES

INTRODUCTION = {
    "What you are watching": (
        "A network grows one move at a time. A node's degree k is its number of links; n_k nodes "
        "have degree k, out of N. The aim is that the share n_k/N comes close to a target p_k, by "
        "default the power law k^−γ: many small nodes and a few large ones. A node move adds a new "
        "node linked to an old one. An edge move gives the newest node one more link. The hub is "
        "the node with the largest degree."
    ),
    "Q: the payoff of a move": (
        "Q ranks the moves by how well they leave the network fitting. Filling a degree that has "
        "too few nodes, or thinning one that has too many, gives a high Q. A greedy step takes the "
        "largest Q, even if it is at most 1. A random step draws a move with probability Q/ΣQ. The "
        "setting q is the probability that a step is greedy. The node that gets the link is drawn "
        "from all of that degree."
    ),
    "log P, best and typical: how well the network fits": (
        "Draw N degrees at random from the target. P is the probability of getting exactly this "
        "network's counts n_k. It is tiny, so its logarithm is shown, and nearer 0 is a better "
        "fit. It drifts down as N grows, so compare it with two baselines. Best is the highest log "
        "P that a connected network of this size can have, with at least as many links as the "
        "start graph and m for each node since. Typical is the average log P of N random draws, "
        "which need not form a connected network and so can even beat best."
    ),
    "The shortfall: why a hub forms": (
        "A connected network has at least N − 1 edges, so its degrees add up to at least 2(N − 1). "
        "The degrees that fit the target best may add up to less. The difference is the shortfall: "
        "link ends that the target does not want, but that must go somewhere. Under a power law it "
        "costs least to give them all to one node. A network with such a hub, linked to a large "
        "share of all the nodes, is a super-star."
    ),
}
REFERENCE = {
    "Breakpoints, watches and expressions": (
        "A breakpoint is a condition. Continue, reverse continue, play and run stop before a move "
        "that meets it, so that its table is on screen. A watch is a number that is plotted "
        "against N. Both are expressions, written as in Python: numbers, + - * / ** %, "
        "comparisons, and, or, not, and abs, min, max and log. For example: move == 'edge' and "
        "n[1] > N / 2."
    ),
    "The variables of an expression": "\n".join(
        f"{name}{'[ ]' * variable.is_indexed}: {variable.description}"
        + (f" ({', '.join(map(repr, variable.choices))})" if variable.choices else "")
        for name, variable in VARIABLES.items()
    ),
    "Branches and differences": (
        "Each open run is a branch, and T lists them. A fork is the step at which a move was "
        "forced. The run on screen can be compared with any other, and the two then move in "
        "lockstep: they keep to the same step, or the same N. A difference is a step at which they "
        "take different moves. A bookmark is a step of one branch, with a note."
    ),
    "The picture": (
        "● is the hub, and k= its degree. #3 is the name of a node. A node's children are packed "
        "round it, so the red disc is the hub's neighbours, and its area their share of the nodes. "
        "o marks the nodes that the highlighted move could join, or some of them. The dashed link "
        "and + are about to be made; the green link and ◉ have just been. ◎ gets the link. Magenta "
        "lines are links that close a loop. The title says if some are left out."
    ),
    "The zoom and a node's card": (
        "z zooms in on the nodes that the highlighted move would join, and shows their neighbours "
        "by name, however large the network is. Click a node, or press w, to follow it: it becomes "
        "◆, and z zooms in on it first. Its card tells when it was born, whom it joined, when it "
        "gained links, and its rank by degree, where 1 is the hub. The hub's card also tells since "
        "when it leads. Click the node again to let it go."
    ),
    "The table and the plots": (
        "The table lists the moves open now, and ▶ is the one about to be taken. Behind is how far "
        "a row trails the best; in a random step, prob. is its probability of being drawn. A "
        "bar draws the number beside it, so the best move has no red bar. Eligible nodes are those "
        "that the move may link to. A node's age is 1 if it is the newest, 2 for the one before, "
        "and so on. Under the histogram ▲ (in) and ▼ (out) mark the degrees that the move would "
        "add a node to and take one from. The plot of log P shows its gap to the best, so 0 is as "
        "good as can be."
    ),
    "Why: short of nodes, and rare": (
        "Why gives the reason for the highlighted move. A link moves a node up by one degree. That "
        "helps the fit if the higher degree is short of nodes compared with the lower: if, to "
        "stand in the target's proportion to it, it needs another node. A degree is rare if the "
        "target gives it a small share. Under a power law, one more link makes a small node much "
        "rarer, and a hub hardly at all. m works out Q; j there is the newest node's degree."
    ),
    "The overlay and the dial": (
        "The overlay is a second run. Its network is drawn beside this one, and in the plots it is "
        "○, or ◐ where the two meet. You get one from --versus, by pinning a run, by forcing a "
        "move (which starts a branch), or by the dial. That changes γ, and grows the run again to "
        "the same N with the same seed, the number that fixes every random choice. The run before "
        "becomes the overlay, to show what changed."
    ),
    "The verdict: a match or a miss": (
        "The verdict first says what the network is. A super-star is a node that links to over a "
        "tenth of all nodes, and has at least four times the links of the next. There may be a "
        "few. A fair sample is N degrees drawn at random from the target. The verdict compares "
        "three measures with the range that fair samples give: the fitted exponent, the KS "
        "distance and the largest degree. A measure well outside its range is a miss. A model that "
        "ignores the target is judged by its own theory. The top line ends in the verdict, and the "
        "measures view has it in full."
    ),
    "Quota, count and claim": (
        "The schemes quota and sample are not in the paper, and use no Q. The quota of degree k is "
        "how many nodes should have a degree above k, and the count is how many do. The claim is "
        "quota / (count + 1/2); from 1 up, a node is missing. The largest claim gets the link. "
        "Quota takes its quotas from the target, and sample from degrees drawn at random."
    ),
    "p̃: the price of a new node": (
        "For an edge move, Q is simply the factor by which P changes. A node move compares N + 1 "
        "nodes with N, which is no fair contest, so its factor is divided by (N+1) p̃. The N + 1 "
        "cancels, leaving the 1/p̃ of the Why panel. That is why log P can fall though Q is above "
        "1. p̃ is the target's probability of a degree above N (node weight tail), or 1/(N+1) "
        "(uniform). The smaller it is, the more new nodes win over extra edges."
    ),
    "The hub view": (
        "The degree of the followed node as the network grows. That is the hub, unless you name "
        "another node with w. Compare it with the shortfall, and with the square root of N, which "
        "is how fast the hub grows under Barabási–Albert."
    ),
    "The attachment view": (
        "The probability that one particular node gets the next link. In Barabási–Albert growth "
        "(BA) it is proportional to the node's degree. Eq. 9 is the paper's rule for large "
        "networks, which favours large nodes much more strongly. The points are this step's own "
        "probabilities."
    ),
    "What if: components and outbreaks": (
        "View 8 takes nodes out, and leaves the run as it is. What is left falls into components, "
        "parts with no link between them; the largest have the letters A to D. An attack takes the "
        "largest nodes first, and a failure takes random ones. In an outbreak, every node starts "
        "susceptible: it can be infected. Each link of an infected node infects its other end with "
        "probability T. A generation is one round of that. The picture is one random outcome, and "
        "the mean is over many."
    ),
    "Is this run typical?": (
        "h grows the same model from other seeds, the numbers that fix every random choice. Each "
        "is a | on three scales. A run is typical if it lies within their range. If the seeds of "
        "two models do not overlap, the gap between the models is not luck."
    ),
    "The measures": (
        "γ is estimated by the best fit to all degrees, from the mean degree, and by the tail fit, "
        "which uses only the degrees from k_min up, where a power law fits best. Large nodes are "
        "those past where the power law runs out. Assortativity is below 0 when large nodes link "
        "to small ones. Clustering is the share of linked triples that are triangles. Mean path is "
        "the average number of links between two nodes. The entropies grow with the variety of "
        "degrees, and of linked pairs of degrees. KS and total variation are distances to the "
        "target: 0 is a perfect match, 1 the worst. Attack and failure to halve are the shares of "
        "nodes that must go until no component has over half of them all."
    ),
    "A replay, and a rule of your own": (
        "superstar --replay EDGES steps through an edge list that your own program grew. A "
        "difference is a step where it took another move than the one due, marked ✓. With --rule "
        "FILE.py, your function's payoff takes the place of Q. Edit the file, and press R."
    ),
    "The paper": (
        'M. Small, Y. Li, T. Stemler and K. Judd, "Growing optimal scale-free networks via '
        'likelihood", Phys. Rev. E 91, 042801 (2015).'
    ),
}
